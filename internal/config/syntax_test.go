package config

import (
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestAStumbleIsNamedOnItsOwnLine(t *testing.T) {
	const variable, space = "a variable needs quotes", "has a no-break space"
	for text, want := range map[string]string{
		"node: ${HOME}\ncredentials:\n  a: {community: x}\n  b: {community: ${C}}\n  c: {community: ${D}}\n": ":4: not valid YAML: inside { } or [ ], " + variable,
		"mibs: [${MIBS}]\n": ":1: not valid YAML: inside { } or [ ], " + variable,
		"log:\n  level: info\n\u00a0\u00a0format: json\n":    ":3: this line " + space,
		"node: a\ndata_dir:\u00a0here\nlog: {level: info}\n": ":2: not valid YAML: this line " + space,
		"targets:\n  -\u00a0address: 192.0.2.1\n":            ":2: this line " + space,
		"node: ${HOME}\nlog: {level: info\n":                 "not valid YAML: did not find",
	} {
		_, err := load(t, AllRoles(), text)
		mistakes(t, err, want)
	}
	testenv.Equal(t, valid(t, "node: a\u00a0b").Node, "a\u00a0b")
}
