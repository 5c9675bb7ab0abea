package main

import (
	"bufio"
	"context"
	"encoding/hex"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// collectSample is a message with a template and two records of ingressInterface: 7 and 8.
func collectSample() string {
	b, _ := hex.DecodeString("000a0028" + "6553f100" + "00000000" + "00000001" + "0002000c01000001000a0004" + "0100000c0000000700000008")
	return string(b)
}

func runCollect(ctx context.Context, in io.Reader, stderr io.Writer, args ...string) (string, error) {
	var stdout strings.Builder
	root := newRootCommand()
	root.SetArgs(append([]string{"collect"}, args...))
	root.SetIn(in)
	root.SetOut(&stdout)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	return stdout.String(), err
}

func TestCollectPrintsWhatWasGoodAndThenFails(t *testing.T) {
	path := filepath.Join(t.TempDir(), "torn.ipfix")
	if err := os.WriteFile(path, []byte(collectSample()+collectSample()[:30]), 0o600); err != nil {
		t.Fatal(err)
	}
	var stderr strings.Builder
	stdout, err := runCollect(t.Context(), strings.NewReader(collectSample()), &stderr, "file://"+path, "-")
	if err == nil || strings.Count(stdout, "ingressInterface=8") != 2 || !strings.Contains(stderr.String(), path+": message at octet 40:") {
		t.Errorf("got %v, with the output\n%s%s", err, stdout, &stderr)
	}
}

func TestCollectListensAndStopsAtTheCount(t *testing.T) {
	notes, stderr := io.Pipe()
	defer stderr.Close()
	go func() {
		line, _ := bufio.NewReader(notes).ReadString('\n')
		c, err := net.Dial("tcp", strings.TrimSpace(strings.TrimPrefix(line, "listening on tcp://")))
		if err == nil {
			_, _ = io.WriteString(c, collectSample()) // the output shows whether it arrived
			c.Close()
		}
	}()
	stdout, err := runCollect(t.Context(), nil, stderr, "tcp://127.0.0.1:0", "--json", "--count", "1")
	if err != nil || strings.Count(stdout, "\n") != 1 || !strings.Contains(stdout, `"value":7,`) {
		t.Errorf("got %v, with the output\n%s", err, stdout)
	}
}

func TestCollectEndsCleanlyWhenInterrupted(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	in, feed := io.Pipe()
	defer feed.Close()
	go func() {
		_, _ = io.WriteString(feed, collectSample()[:10])
		interrupt()
	}()
	if _, err := runCollect(ctx, in, io.Discard, "-", "udp://127.0.0.1:0"); err != nil {
		t.Error(err)
	}
}

func TestCollectRefusesBadArguments(t *testing.T) {
	for args, want := range map[string]string{
		"":                   "needs a URL",
		"- --count -1":       "negative",
		"http://127.0.0.1:0": "must start with udp://",
		"tls://127.0.0.1:0":  "--tls-cert",
		"missing.ipfix":      "missing.ipfix",
	} {
		if _, err := runCollect(t.Context(), nil, io.Discard, strings.Fields(args)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", args, err, want)
		}
	}
}
