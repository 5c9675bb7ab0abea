package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestRowsWithoutATargetDoNotCountAgainstTheLimit(t *testing.T) {
	t.Parallel()
	for _, empty := range []string{",\r\n", "\r\n"} {
		sheet := "address,credential\r\n192.0.2.1,a\r\n" + strings.Repeat(empty, 1<<20+8192) + "192.0.2.2,a\r\n"
		if c := valid(t, withSheet, "devices.csv", sheet); len(c.Targets) != 2 {
			t.Errorf("%d targets around rows of %q", len(c.Targets), empty)
		}
	}
}

func TestTargetsThatShareAListEachGetAllOfIt(t *testing.T) {
	const text = `credentials: {c: {community: x}}
targets:
- &first {address: 192.0.2.1, contexts: &all [discover, a, b, c, d, e, f, g, {name: h, community_file: h}%s]}
- {address: 192.0.2.2, contexts: *all}
- {<<: *first, address: 192.0.2.3}
`
	for _, target := range valid(t, fmt.Sprintf(text, ""), "h", "of h").Targets {
		if c := target.Contexts; !target.Discover || len(c) != 8 || c[0].Name != "a" || c[7].Community.Reveal() != "of h" {
			t.Errorf("%s has %+v", target.Address, c)
		}
	}
	_, err := load(t, AllRoles(), fmt.Sprintf(text, ", "+strings.Repeat("x", 33)), "h", "of h")
	mistakes(t, err, ":3: targets[0].contexts[9]", ":3: targets[2].contexts[9]", ":4: targets[1].contexts[9]")
}

func TestNestedAliasesAreRefusedUnexpanded(t *testing.T) {
	text := "a0: &a0 [x, x]\n"
	for i := range 100 {
		text += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	_, err := load(t, AllRoles(), text)
	mistakes(t, err, "expand too far, past the limit")
}

func TestMistakesForTheConsoleHoldNoSecret(t *testing.T) {
	t.Setenv("TEST_COMMUNITY", "hunter2")
	running := valid(t, "credentials: {c: {community: running-hunter2}}")
	for want, files := range map[string][]string{
		"targets[0].interval":          {"credentials: {c: {community: '${TEST_COMMUNITY}'}}\ntargets: [{address: h, interval: 'a ${TEST_COMMUNITY}'}]"},
		"drain_timeout":                {"drain_timeout: running-hunter2"},
		"credentials.c.community_file": {"credentials: {c: {community_file: hunter2}}"},
		"devices.csv:2: interval":      {withSheet, "devices.csv", "address,interval,community\n192.0.2.1,hunter2\n"},
		`"soon" is not a duration`:     {"drain_timeout: soon"},
	} {
		_, err := load(t, AllRoles(), files[0], files[1:]...)
		if got := strings.Join(running.Mistakes(err), "\n"); !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("want %s and no secret, got %s", want, got)
		}
	}
}

func TestARoleThatSkipsASecretDoesNotQuoteIt(t *testing.T) {
	_, err := load(t, Roles{Shaper: true}, "bus: {url: 192.0.2.5}\ncredentials: {c: {community: hunter2}}\ndrain_timeout: hunter2")
	mistakes(t, err, `drain_timeout: "…" is not a duration`)
}
