package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

// load validates mediator.yaml among files, which are given as name, content, name, content...
func load(t testing.TB, roles Roles, text string, files ...string) (*Config, error) {
	t.Helper()
	dir := t.TempDir()
	for file := range slices.Chunk(append(files, "mediator.yaml", text), 2) {
		if err := os.WriteFile(filepath.Join(dir, file[0]), []byte(file[1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	c, err := Read(filepath.Join(dir, "mediator.yaml"), roles)
	if err != nil {
		return nil, err
	}
	return c, c.Validate(roles, nil)
}

func valid(t *testing.T, text string, files ...string) *Config {
	t.Helper()
	c, err := load(t, AllRoles(), text, files...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// mistakes checks that each problem, in order, contains the matching text.
func mistakes(t *testing.T, err error, want ...string) {
	t.Helper()
	var got Problems
	if !errors.As(err, &got) || len(got) != len(want) {
		t.Fatalf("want %d mistakes, got %v", len(want), err)
	}
	for i, p := range got {
		if !strings.Contains(p.String(), want[i]) {
			t.Errorf("got  %s\nwant %s", p, want[i])
		}
	}
}

const full = `data_dir: ./mediator-data
http: {listen: "127.0.0.1:9739"}
bus: {url: "", partitions: 4, when_full: drop_oldest}
credentials:
  legacy: {version: 2c, community: "${TEST_COMMUNITY}"}
  ops: {version: 3, user: ops, auth: sha256, auth_password_file: auth, priv: AES-128, priv_password: "$${NOT_EXPANDED}"}
traps:
  listen: ["udp://0.0.0.0:1162"]
  credentials: [legacy, ops]
profiles:
  ports: {interval: 30s, objects: [sysUpTime, IF-MIB::ifTable, .1.3.6.1.4.1.32473.1.0]}
  ospf: {interval: 10s}
targets:
  - &first {address: "192.0.2.1:1161", credential: ops, profiles: [ports, ospf], contexts: [ospf1, {name: discover, credential: legacy}]}
  - {<<: *first, address: Core2.example.net, contexts: discover}
  - {address: "2001:db8::1", credential: legacy}
collectors:
  - {name: main, url: "tcp://192.0.2.10:4739", form: table}
`

func utf16LE(text string) string {
	octets := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		octets = append(octets, byte(unit), byte(unit>>8))
	}
	return string(octets)
}

func describe(c *Config) string {
	var lines []string
	for _, t := range c.Targets {
		lines = append(lines, t.Describe(c))
	}
	return strings.Join(lines, "\n")
}

func TestAFullFileInEveryOrdinaryEncoding(t *testing.T) {
	t.Setenv("TEST_COMMUNITY", "from-env")
	for name, text := range map[string]string{
		"plain": full, "BOM and CRLF": "\ufeff" + strings.ReplaceAll(full, "\n", "\r\n"), "UTF-16": utf16LE(full),
		"a Latin-1 comment": "# Z\xfcrich\n" + full, "document markers": "---\n" + full + "---\n",
	} {
		t.Run(name, func(t *testing.T) {
			c := valid(t, text, "auth", "from a file\r\n")
			ops := c.Credentials["ops"]
			got := fmt.Sprintln(c.Credentials["legacy"].Community.Reveal(), ops.Auth, ops.AuthPassword.Reveal(), ops.Priv, ops.PrivPassword.Reveal(),
				c.Bus.Partitions, c.Bus.Embedded(), c.Profiles["ports"].Objects[1].OID, c.Profiles["ospf"].Interval, len(c.Profiles["ospf"].Objects) > 0, len(c.Files))
			want := `from-env SHA-256 from a file AES ${NOT_EXPANDED} 4 true 1.3.6.1.2.1.2.2 10s true 2
192.0.2.1:1161 name="" version=3 credential=ops profiles=ports,ospf context="ospf1" context="discover"
core2.example.net:161 name="" version=3 credential=ops profiles=ports,ospf contexts=discover
[2001:db8::1]:161 name="" version=2c credential=legacy profiles=auto`
			if got += describe(c); got != want {
				t.Errorf("got\n%s\nwant\n%s", got, want)
			}
		})
	}
}

func TestACommunityStaysTheTextThatWasWritten(t *testing.T) {
	for _, community := range []string{"0123", "yes", "null", "~", "1e3", "0x1F", "1.50", "2026-01-01", "a$b", "off"} {
		if got := valid(t, "credentials:\n  c:\n    community: "+community).Credentials["c"].Community.Reveal(); got != community {
			t.Errorf("%s became %q", community, got)
		}
	}
}

func TestEveryMistakeIsListedWithItsLine(t *testing.T) {
	_, err := load(t, AllRoles(), `bus:
  partitions: 0
  when_ful: block
credentials:
  a: {version: 4, community: x}
  b: {user: u, auth: MD5, auth_password: short}
  c: {community: "${SURELY_NOT_SET}"}
  d: {community_file: /no/such/file}
traps: {listen: ["tcp://x:1"], credentials: [e]}
profiles:
  p: {interval: 60, objects: [ifTabel, ospfNbrStateChange]}
targets:
  - {address: 192.0.2.300, credential: c}
  - {address: 192.0.2.1, credential: c, profiles: [interfaces, systen]}
  - {address: "192.0.2.1:161", credential: c, profiles: [interfaces]}
  -
collectors:
  - {name: one, url: "ftp://192.0.2.1", form: rows}
  - {name: one, url: "udp://192.0.2.1"}
mibs: [/no/such/folder]
mibs: []
`)
	mistakes(t, err,
		`:2: bus.partitions: "0" is not a whole number from 1 to 256`,
		`:3: bus.when_ful: unknown key "when_ful"; did you mean when_full?`,
		`:5: credentials.a.version: "4" is not allowed; use 1, 2c, 3`,
		`:6: credentials.b.auth_password: needs at least 8 characters`,
		`:7: credentials.c.community: the environment variable SURELY_NOT_SET is not set`,
		`:8: credentials.d.community_file: open /no/such/file`,
		`:9: traps.listen[0]: "tcp://x:1" is not a UDP address`,
		`:9: traps.credentials[0]:`,
		`:11: profiles.p.interval: "60" is not a duration`,
		`ifTable`,
		`:11: profiles.p.objects[1]: ospfNbrStateChange can't be polled`,
		`:13: targets[0].address: "192.0.2.300" is not an IP address or a host name`,
		`:14: targets[1].profiles[1]: unknown profile "systen"; did you mean system?`,
		`:15: targets[2]: profile interfaces of 192.0.2.1:161 is already polled by`,
		`:16: targets[3]: is empty`,
		`:18: collectors[0].form:`, `:18: collectors[0].url:`,
		`:19: collectors[1].name: "one" is already the name of collectors[0]`,
		`:20: mibs[0]:`, `:21: mibs: is already set on line 20`,
	)
}

func TestWhatIsAmbiguousNamesTheLineAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"bus:\n\tpartitions: 2\n":                          ":2: not valid YAML: this line is indented with a tab",
		"node: a\n---\nnode: b\n":                          ":2: a second YAML document",
		"\ncredentials: {c: {community: \"Z\xfcrich\"}}\n": ":2: this line has text that is not UTF-8",
		"# nothing\n":                                      ":1: the file has no settings",
		"- a\n":                                            ":1: must be a mapping",
		"traps: {listen: [\":1162\"]}\n":                   ":1: traps.credentials: is required with traps.listen",
		"node: a\nbus: {max_bytes: 1MB}\n":                 ":2: bus.max_bytes: is 1000000, and 8 partitions need at least 32MiB",
		"node: &a x\nbus: &b {<<: *b}\n":                   "expand too far",
	} {
		_, err := load(t, AllRoles(), text)
		mistakes(t, err, want)
	}
}

func TestNoErrorAndNoPrintoutShowsASecret(t *testing.T) {
	for _, text := range []string{
		"credentials: {c: {community: *hunter2}}", "credentials: {c: {community: !hunter2 }}", "credentials: {c: {community: &hunter2 }}",
		"credentials: {c: {community: a,hunter2}}", "credentials: {c: {community:hunter2}}", "credentials: {c: {community: [hunter2]}}",
		"credentials: {c: hunter2}", "credentials: {c: {user: u, auth: MD5, auth_password: hunter2}}", "credentials: {c: {comunity: hunter2}}",
		"credentials: {c: {community: x}}\ntargets: [{address: 192.0.2.1, credential: hunter2}]",
		"credentials: {c: {community: hunter2}}\ntargets: [{address: 192.0.2.1, contexts: [hunter2@10]}]",
		`bus: {url: "nats://user:hunter2@[bad"}`, `bus: {url: "http://user:hunter2@192.0.2.1"}`,
	} {
		if _, err := load(t, AllRoles(), text); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s gave %v", text, err)
		}
	}
	credential := valid(t, "credentials: {c: {community: hunter2}}").Credentials["c"]
	encoded, _ := json.Marshal(credential)
	if printed := fmt.Sprintf("%v %+v %#v %s", credential, *credential, *credential, encoded); strings.Contains(printed, "hunter2") {
		t.Error(printed)
	}
}

func TestOtherRolesNeedNoSNMPSecrets(t *testing.T) {
	const text = "bus: {url: \"nats://192.0.2.5\"}\ncredentials: {c: {community_file: /no/such/file}}\ntargets_file: absent.csv\n"
	if _, err := load(t, Roles{Shaper: true, Egress: true}, text); err != nil {
		t.Error(err)
	}
	_, err := load(t, Roles{Ingest: true}, text)
	mistakes(t, err, "community_file", "absent.csv")
	_, err = load(t, Roles{Shaper: true}, "node: a")
	mistakes(t, err, "bus.url: is required to run only some roles")
}

func TestNeedRestart(t *testing.T) {
	old := valid(t, "bus: {url: \"nats://192.0.2.5\", password: a}")
	next := valid(t, "bus: {url: \"nats://192.0.2.5\", password: b, partitions: 4}\nlog: {level: debug}\npolling: {timeout: 1s}")
	if got := NeedRestart(old, next); !slices.Equal(got, []string{"bus.partitions"}) || next.Polling.Timeout != time.Second {
		t.Error(got)
	}
	if got := NeedRestart(old, valid(t, "bus: {url: \"nats://192.0.2.5\", token: b}")); !slices.Equal(got, []string{"bus.password", "bus.token"}) {
		t.Errorf("for another kind of login: %v", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("credentials: {a: &x {community: b}, c: {<<: *x}}\ntargets: [{address: h, credential: a, contexts: [x, {name: y}]}]\nprofiles: {p: }\n")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "file") || strings.Contains(text, "mibs") {
			t.Skip("it would read this machine's files")
		}
		if c, err := Parse("f", []byte(text), AllRoles()); err == nil && c.Validate(AllRoles(), nil) == nil {
			if got := strings.Count(describe(c), " version="); got < len(c.Targets) {
				t.Fatalf("%d of %d targets", got, len(c.Targets))
			}
		}
	})
}

func TestShortForms(t *testing.T) {
	c := valid(t, "credentials: {c: {community: x}}\ntargets: [192.0.2.1]\ntraps: {listen: [1162, \":162\"], credentials: c}")
	if got := fmt.Sprint(c.Targets[0].Address, " ", c.Traps.Listen); got != "192.0.2.1:161 [[::]:1162 [::]:162]" {
		t.Error(got)
	}
}
