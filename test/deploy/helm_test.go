//go:build integration

package deploy

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
)

const oneCollector = `config: {collectors: [{name: main, url: "tcp://collector.example.net:4739"}]}`

// tools holds the program in ./helm, while the tests run.
var tools string

func TestMain(m *testing.M) {
	var err error
	if tools, err = os.MkdirTemp("", "mibflow-test-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(tools)
	m.Run()
}

var buildHelm = sync.OnceValue(func() error {
	_, err := try("go", "build", "-o", tools, "./helm")
	return err
})

// helm lints and renders the chart as the release "mediator". Each of the values is laid over those before it.
func helm(t *testing.T, installed string, values ...string) (string, error) {
	t.Helper()
	must(t, buildHelm())
	dir := t.TempDir()
	text := strings.Join(values, "\n---\n")
	if !strings.Contains(text, "snmp:") {
		text += fmt.Sprintf("\n---\nsecrets: {snmp: {files: {community: %q}}}", community)
	}
	write(t, dir+"/values.yaml", text, 0o644)
	words := []string{filepath.Join(tools, "helm"), root + "/deploy/k8s/chart", "mediator", "mibflow", dir + "/values.yaml"}
	if installed != "" {
		write(t, dir+"/installed.yaml", installed, 0o644)
		words = append(words, dir+"/installed.yaml")
	}
	return try(words...)
}

func install(t *testing.T, values ...string) installation {
	t.Helper()
	return installation{}.upgrade(t, values...)
}

func (o installation) upgrade(t *testing.T, values ...string) installation {
	t.Helper()
	text, err := helm(t, o.text, values...)
	must(t, err)
	next := installation{text: text, given: o.given}
	for _, object := range decoded(t, text) {
		switch hook := object.(meta.Object).GetAnnotations()["helm.sh/hook"]; hook {
		case "":
			next.objects = append(next.objects, object)
		case "pre-install,pre-upgrade":
			next.check = append(next.check, object)
		default:
			t.Fatalf("this test can't run the hook %q", hook)
		}
	}
	return next
}
