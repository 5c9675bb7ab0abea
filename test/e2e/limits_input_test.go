package e2e

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/test/harness"
)

const limitsBase = "credentials: {c: {community: public}}\n"

// limitsLines repeats a format, whose verbs get the three low octets of a count.
func limitsLines(format string, n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i>>16, i>>8&255, i&255)
	}
	return text.String()
}

// limitsCheck runs check on a configuration and the file "data" beside it. The
// ceiling on memory keeps a build without limits from taking the machine's.
func limitsCheck(t *testing.T, configuration, data string) (status int, output string) {
	t.Helper()
	m := harness.Prepare(t, configuration)
	m.Write("data", data)
	p := harness.Launch(t, exec.Command("sh", "-c", `ulimit -d 1048576; exec "$0" check "$1"`, harness.Binary(t), m.File))
	return p.Wait(), p.Output()
}

func TestInputPastALimitIsRefusedInFewWords(t *testing.T) {
	t.Parallel()
	const mapped = "collectors: [{url: 'tcp://192.0.2.10:4739', form: mapped, mapping_file: %s}]"
	aliased := func(targets, contexts int, more string) string {
		return limitsBase + "targets:\n- {address: first.example.net, contexts: &all [" + limitsLines("v%d.%d.%d, ", contexts) + "]}\n" +
			limitsLines("- {address: sw%d-%d-%d.example.net, contexts: *all"+more+"}\n", targets-1)
	}
	for name, c := range map[string]struct{ configuration, data, want string }{
		"a million rows":       {limitsBase + "targets_file: data", "address\n" + limitsLines("h%d-%d-%d\n", 1_000_000), "limit of 500000 targets: divide"},
		"a shared alias":       {aliased(4000, 4000, ""), "", "limit of 5000000 keys and values: give"},
		"profiles in contexts": {aliased(400, 4000, ", profiles: [system, interfaces, bridge]"), "", "limit of 4000000 polls"},
		"dense YAML":           {"mibs: [" + strings.Repeat("a,", 2_000_000) + "]", "", "limit of 2000000 keys and values"},
		"a bad mapping file":   {fmt.Sprintf(mapped, "data"), "enterprise 32473\n" + strings.Repeat("x\n", 100_000), "data:22: there are more mistakes"},
		"a long mapped name":   {fmt.Sprintf(mapped, "data"), "enterprise 32473\n1 1.3.6 text " + strings.Repeat("x", 100_000), "must be a letter"},
		"an endless mapping":   {fmt.Sprintf(mapped, "/dev/zero"), "", "limit of 16MiB"},
		"an endless secret":    {"credentials: {c: {community_file: /dev/zero}}", "", "limit of 1MiB"},
		"an endless key":       {"bus: {url: 'tls://192.0.2.5', tls: {cert_file: data, key_file: /dev/zero}}", "", "limit of 16MiB"},
		"endless NATS creds":   {"bus: {url: 'nats://192.0.2.5', credentials_file: /dev/zero}", "", "limit of 1MiB"},
		"a mistake in each row": {
			limitsBase + "targets_file: data", "address,credential\n" + limitsLines("h%d-%d-%d,other\n", 5000), "100 mistakes or more",
		},
		"many unknown keys": {limitsLines("k%d-%d-%d: 1\n", 5000), "", "100 mistakes or more"},
		"a long value":      {"drain_timeout: " + strings.Repeat("x", 60_000), "", `xxx" is not a duration`},
		"a huge value":      {"drain_timeout: " + strings.Repeat("x", 100_000), "", "limit of 65536"},
		"a long cell":       {limitsBase + "targets_file: data", "address\n" + strings.Repeat("!", 100_000), "is not an IP address"},
		"a huge row":        {limitsBase + "targets_file: data", "address\nh1\n\nh2" + strings.Repeat(",", 2<<20), "data:4: the row passes the limit of 1MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if status, output := limitsCheck(t, c.configuration, c.data); status != 1 || len(output) > 50_000 || !strings.Contains(output, c.want) {
				t.Errorf("status %d and %d octets, want 1 and %q: %.500s", status, len(output), c.want, output)
			}
		})
	}
}

func TestCheckSuggestsIsolateForSeveralCollectors(t *testing.T) {
	t.Parallel()
	const one = "collectors:\n- {name: a, url: 'tcp://192.0.2.10:4739'}\n"
	const two = one + "- {name: b, url: 'tcp://192.0.2.11:4739'}\n"
	for configuration, want := range map[string]bool{one: false, two: true, two + "bus: {when_full: block}": false, two + "bus: {when_full: isolate}": false} {
		if status, output := limitsCheck(t, configuration, ""); status != 0 || strings.Contains(output, "when_full: isolate") != want {
			t.Errorf("%s gave status %d: %s", configuration, status, output)
		}
	}
}
