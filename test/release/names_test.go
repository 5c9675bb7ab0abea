//go:build integration

package release

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/test/harness"
)

func TestCommandsAndFlagsStillExist(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) {
		expectKept(t, commandsAndFlags(t, r.binary), commandsAndFlags(t, harness.Binary(t)),
			"mapping add", "mapping add --enterprise", "run --config", "run -c")
	})
}

func TestConfigurationKeysStillExist(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) {
		keys := func(binary string) []string {
			return schemaKeys(t, "", json.RawMessage(output(t, ".", binary, "schema")))
		}
		expectKept(t, keys(r.binary), keys(harness.Binary(t)),
			".data_dir", ".credentials.*.community", ".targets[].contexts[].name", `.bus.when_full="drop_oldest"`)
	})
}

// expectKept checks that every released name is among today's. The samples must
// be among the released, to show that those were read properly.
func expectKept(t *testing.T, released, today []string, samples ...string) {
	t.Helper()
	for _, name := range samples {
		if !slices.Contains(released, name) {
			t.Errorf("%s was not found in the release", name)
		}
	}
	slices.Sort(released)
	released = slices.Compact(released)
	for _, name := range released {
		if !slices.Contains(today, name) {
			t.Errorf("%s was released, and is gone", name)
		}
	}
	t.Logf("compared %d names", len(released))
}

var (
	commandList = regexp.MustCompile(`(?m)^.*Commands:\n(  .*\n)+`)
	commandLine = regexp.MustCompile(`(?m)^  (\S+)`)
	flagLine    = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)`)
)

// commandsAndFlags lists all that the help of a command and those beneath it offers.
func commandsAndFlags(t *testing.T, binary string, command ...string) (names []string) {
	t.Helper()
	below := func(word string) []string { return append(slices.Clone(command), word) }
	help := output(t, ".", binary, below("--help")...)
	for _, match := range flagLine.FindAllStringSubmatch(help, -1) {
		for _, flag := range match[1:] {
			if flag != "" {
				names = append(names, strings.Join(below(flag), " "))
			}
		}
	}
	for _, list := range commandList.FindAllString(help, -1) {
		for _, match := range commandLine.FindAllStringSubmatch(list, -1) {
			names = append(names, strings.Join(below(match[1]), " "))
			names = append(names, commandsAndFlags(t, binary, below(match[1])...)...)
		}
	}
	return names
}

// schemaKeys lists the keys beneath a path of a JSON Schema, and the values that they enumerate.
func schemaKeys(t *testing.T, path string, text json.RawMessage) (keys []string) {
	t.Helper()
	if len(text) == 0 || text[0] != '{' { // absent, true or false
		return nil
	}
	var schema struct {
		Properties                  map[string]json.RawMessage
		Items, AdditionalProperties json.RawMessage
		AnyOf, Enum                 []json.RawMessage
	}
	must(t, json.Unmarshal(text, &schema))
	for name, property := range schema.Properties {
		keys = append(keys, path+"."+name)
		keys = append(keys, schemaKeys(t, path+"."+name, property)...)
	}
	for _, choice := range schema.AnyOf {
		keys = append(keys, schemaKeys(t, path, choice)...)
	}
	for _, value := range schema.Enum {
		keys = append(keys, path+"="+string(value))
	}
	return slices.Concat(keys, schemaKeys(t, path+"[]", schema.Items), schemaKeys(t, path+".*", schema.AdditionalProperties))
}
