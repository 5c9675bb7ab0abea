// Command helm lints and renders a chart with Helm's own code, and prints the manifests:
//
//	helm CHART RELEASE NAMESPACE VALUES [INSTALLED]
//
// INSTALLED holds an earlier rendering, which stands for the cluster in an upgrade. This is a
// program of its own so that go vet and the linters need not read Helm with each run of the tests.
package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"

	"helm.sh/helm/v4/pkg/chart/common"
	"helm.sh/helm/v4/pkg/chart/common/util"
	"helm.sh/helm/v4/pkg/chart/v2/lint"
	"helm.sh/helm/v4/pkg/chart/v2/lint/support"
	"helm.sh/helm/v4/pkg/chart/v2/loader"
	"helm.sh/helm/v4/pkg/engine"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/client-go/dynamic"
	"sigs.k8s.io/yaml"
)

func main() {
	slog.SetLogLoggerLevel(slog.LevelWarn)
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) < 4 {
		return errors.New("usage: helm CHART RELEASE NAMESPACE VALUES [INSTALLED]")
	}
	dir, upgrade := args[0], len(args) > 4
	release := common.ReleaseOptions{Name: args[1], Namespace: args[2], IsInstall: !upgrade, IsUpgrade: upgrade}
	file, err := os.ReadFile(args[3])
	if err != nil {
		return err
	}
	given, err := loader.LoadValues(bytes.NewReader(file))
	if err != nil {
		return err
	}
	var installed []byte
	if upgrade {
		if installed, err = os.ReadFile(args[4]); err != nil {
			return err
		}
	}
	chart, err := loader.Load(dir)
	if err != nil {
		return err
	}
	values, err := util.ToRenderValues(chart, given, release, nil)
	if err != nil {
		return err
	}
	files, err := engine.RenderWithClientProvider(chart, values, cluster{manifests: string(installed)})
	if err != nil {
		return err
	}
	// As with helm lint --strict, a warning is a failure.
	for _, message := range lint.RunAll(dir, given, release.Namespace).Messages {
		if message.Severity >= support.WarningSev {
			return message
		}
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if strings.HasSuffix(name, ".yaml") {
			fmt.Printf("---\n%s\n", files[name])
		}
	}
	return nil
}

// cluster answers the templates' lookups, each for one object of one kind.
type cluster struct {
	dynamic.NamespaceableResourceInterface
	manifests, kind, namespace string
}

func (c cluster) GetClientFor(_, kind string) (dynamic.NamespaceableResourceInterface, bool, error) {
	c.kind = kind
	return c, true, nil
}

func (c cluster) Namespace(name string) dynamic.ResourceInterface {
	c.namespace = name
	return c
}

func (c cluster) Get(_ context.Context, name string, _ meta.GetOptions, _ ...string) (*unstructured.Unstructured, error) {
	for document := range strings.SplitSeq(c.manifests, "\n---\n") {
		var o unstructured.Unstructured
		if err := yaml.Unmarshal([]byte(document), &o.Object); err != nil {
			return nil, err
		}
		if o.GetKind() == c.kind && o.GetNamespace() == c.namespace && o.GetName() == name {
			return &o, nil
		}
	}
	return nil, apierrors.NewNotFound(schema.GroupResource{Resource: c.kind}, name)
}
