package main

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"
)

func executeSimulate(ctx context.Context, out io.Writer, args ...string) error {
	cmd := newSimulateCommand()
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetOut(out)
	cmd.SetArgs(args)
	return cmd.ExecuteContext(ctx)
}

func TestSimulateServesUntilStopped(t *testing.T) {
	walk := filepath.Join(t.TempDir(), "device.walk")
	if err := os.WriteFile(walk, []byte(".1.3.6.1.2.1.1.5.0 = STRING: \"recorded\"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, args := range map[string][]string{"router1.example.net": nil, "switch1.example.net": {"--ports", "2"}, "recorded": {walk}} {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		reader, writer := io.Pipe()
		go func() {
			writer.CloseWithError(executeSimulate(ctx, writer, append(args, "--listen", "127.0.0.1:0")...))
		}()
		out := bufio.NewReader(reader)
		line, err := out.ReadString('\n')
		if err != nil {
			t.Fatal(err)
		}
		at := netip.MustParseAddrPort(strings.TrimSpace(line[strings.LastIndex(line, " "):]))
		g := &gosnmp.GoSNMP{Target: at.Addr().String(), Port: at.Port(), Version: gosnmp.Version2c, Community: "public", Timeout: time.Minute}
		if err := g.Connect(); err != nil {
			t.Fatal(err)
		}
		defer g.Close()
		if got, err := g.Get([]string{"1.3.6.1.2.1.1.5.0"}); err != nil || string(got.Variables[0].Value.([]byte)) != name {
			t.Errorf("%v: got %+v, %v", args, got, err)
		}
		stop()
		if summary, err := io.ReadAll(out); err != nil || !strings.Contains(string(summary), ": 1") {
			t.Errorf("%v ended with %q, %v", args, summary, err)
		}
	}
}

func TestSimulateSendsItsCount(t *testing.T) {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	var out strings.Builder
	err = executeSimulate(t.Context(), &out, "--trap-to", conn.LocalAddr().String(), "--count", "3", "--rate", "0", "--version", "1", "--community", "c")
	if err != nil || !strings.Contains(out.String(), "Sent 3 in") {
		t.Fatalf("got %q, %v", out.String(), err)
	}
	_ = conn.SetReadDeadline(time.Now().Add(time.Minute))
	for want := range uint(3) {
		buffer := make([]byte, 1024)
		n, _, _ := conn.ReadFrom(buffer)
		if p, err := (&gosnmp.GoSNMP{}).UnmarshalTrap(buffer[:n], false); err != nil || p.Timestamp != want+1 || p.Community != "c" {
			t.Errorf("got %+v, %v", p, err)
		}
	}
}

func TestSimulateRefusesMistakes(t *testing.T) {
	ended, stop := context.WithCancel(t.Context())
	stop()
	for args, want := range map[string]string{
		"--devices 2 a.snmprec":             "can't go with a file",
		"absent.snmprec":                    "absent.snmprec",
		"--rate 5":                          "need --trap-to",
		"--silent 5":                        "from 0 to 1",
		"--devices 0":                       "number of devices",
		"--listen :0":                       "give an address",
		"--listen 192.0.2.1:0":              "no default community",
		"--priv-password hunter22":          "need --user",
		"--user u --auth-password hunter2":  "at least 8",
		"--user u --priv-password hunter22": "needs --auth-password",
		"--user u --auth SHA-3 --auth-password hunter22": "SHA-256",
		"--trap-to 127.0.0.1:0 --version 3":              "needs --user",
	} {
		err := executeSimulate(ended, io.Discard, strings.Fields(args)...)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
