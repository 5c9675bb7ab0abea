package config

import (
	"fmt"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestAStumbleIsNamedOnItsOwnLine(t *testing.T) {
	const variable, space = "a variable needs quotes", "has a no-break space"
	for text, want := range map[string]string{
		"node: ${HOME}\ncredentials:\n  a: {community: x}\n  b: {community: ${C}}\n  c: {community: ${D}}\n": ":4: not valid YAML: inside { } or [ ], " + variable,
		"mibs: [${MIBS}]\n": ":1: not valid YAML: inside { } or [ ], " + variable,
		"log:\n  level: info\n\u00a0\u00a0format: json\n":                         ":3: this line " + space,
		"node: a\ndata_dir:\u00a0here\nlog: {level: info}\n":                      ":2: not valid YAML: this line " + space,
		"targets:\n  -\u00a0address: 192.0.2.1\n":                                 ":2: this line " + space,
		"node: ${HOME}\nlog: {level: info\n":                                      ":2: not valid YAML: did not find",
		"targets:\n  - address: 192.0.2.1\n    name: a\n   retries: 1\nnode: a\n": ":4: not valid YAML: did not find",
		"node: a\ntraps:\n  listen: [udp://[::]:1162]\n":                          ":3: not valid YAML: inside { } or [ ], an IPv6 address",
		"credentials:\n  a: {community: @x}\n":                                    ":2: not valid YAML: a value that starts with @",
		"credentials:\n  a: {community: “${C}”}\n":                                ":2: not valid YAML: this line has curly quotes",
	} {
		_, err := load(t, AllRoles(), text)
		mistakes(t, err, want)
	}
	testenv.Equal(t, valid(t, "node: a\u00a0b").Node, "a\u00a0b")
}

func TestAMistakeOnALineWithPastedCharactersNamesThem(t *testing.T) {
	for text, want := range map[string]string{
		"log: {level: info,\u00a0format: json}\n":                           "no-break space",
		"drain_timeout: 30s\u00a0# long\n":                                  "no-break space",
		"discovery: [{networks: 192.0.2.0/24, credentials: [\u00a0old]}]\n": "no-break space",
		"collectors: [{url: “tcp://192.0.2.10”}]\n":                         "curly quotes",
	} {
		_, err := load(t, AllRoles(), text)
		testenv.Contains(t, fmt.Sprint(err), want)
	}
}

// A wrong community is answered with silence, so nothing else would show it.
func TestASecretWithPastedCharactersIsKeptWithAWarning(t *testing.T) {
	for written, want := range map[string]string{"“hush”": "curly quotes", "hush\u00a0": "no-break space"} {
		c := valid(t, "credentials:\n  a:\n    community: "+written+"\n")
		testenv.Equal(t, c.Credentials["a"].Community.Reveal(), written)
		testenv.Contains(t, fmt.Sprint(c.Warnings), ":3: credentials.a.community", want)
	}
	testenv.Equal(t, len(valid(t, `credentials: {a: {community: "“hush”"}}`).Warnings), 0)
}
