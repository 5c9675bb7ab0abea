package config

import (
	"fmt"
	"io/fs"
	"slices"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/mib"
)

func TestBuiltInProfilesAreSound(t *testing.T) {
	files, _ := fs.Glob(builtinFiles, "profiles/*")
	defined := 0
	for _, file := range files {
		data, _ := builtinFiles.ReadFile(file)
		profiles, from := readProfiles(file, data)
		if err := from.err(); err != nil {
			t.Error(err)
		}
		defined += len(profiles)
	}
	c := valid(t, "node: a")
	if len(c.Profiles) != defined {
		t.Errorf("the files define %d profiles, under %d names", defined, len(c.Profiles))
	}
	for name, p := range c.Profiles {
		if p.Description == "" {
			t.Errorf("%s has no description", name)
		}
		if _, err := mib.Builtin().Core().Resolve(name); err == nil && !p.base {
			t.Errorf("%s hides an object from mediator mapping add", name)
		}
		for _, object := range p.Objects {
			o := c.Catalog.Lookup(object.OID)
			if o == nil || !o.Readable && o.Kind != mib.Table && len(c.Catalog.Children(object.OID)) == 0 {
				t.Errorf("%s can't poll %s", name, object.Name)
			}
		}
	}
}

func TestAProfileWithObjectsOwesNothingToALaterBuiltInOne(t *testing.T) {
	c := valid(t, `profiles:
  lldp: {objects: [sysName]}
  cdp: {interval: 10s}
  poe: {auto: false}
  ip: {objects: [sysName]}`)
	for name, want := range map[string]string{
		"lldp": "false 1m0s true sysName", "cdp": "true 10s true cdpCacheTable", "poe": "false 5m0s true pethMainPseTable", "ip": "true 5m0s true sysName",
	} {
		p := c.Profiles[name]
		if got := fmt.Sprint(p.Auto, p.Interval, p.Incremental) + " " + p.Objects[len(p.Objects)-1].Name; got != want {
			t.Errorf("%s is %s, want %s", name, got, want)
		}
	}
	if again := valid(t, "node: a"); again.Profiles["cdp"].Interval != 5*time.Minute || len(again.Profiles["ip"].Objects) == 1 {
		t.Error("one configuration has changed another's profiles")
	}
}

func TestExtraModulesServeOnlyWhatAsksForThem(t *testing.T) {
	const text = `mibs: [own.mib]
profiles:
  numbers: {objects: [sysName, 1.3.6.1.4.1.2021, 1.0.8802.1.1.2.1.4.1.1.1]}
  own: {objects: [laTable]}
  names: {objects: [1.3.6.1.4.1.2021, lldpRemTable]}
`
	const own = "OWN-MIB DEFINITIONS ::= BEGIN IMPORTS enterprises FROM SNMPv2-SMI; laTable OBJECT IDENTIFIER ::= { enterprises 32473 } END"
	c := valid(t, text, "own.mib", own)
	for profile, extra := range map[string]bool{"numbers": false, "own": false, "host": false, "": false, "gone": false, "names": true, "lldp": true} {
		if got := c.CatalogOf(profile); (got == c.Catalog) != extra || got.Core() != c.Catalog.Core() {
			t.Errorf("%q has the wrong catalog", profile)
		}
	}
	if slices.Contains(c.Profiles["net-snmp"].Objects.OIDs(), c.Profiles["own"].Objects[0].OID) {
		t.Error("a name in the user's MIB has changed a built-in profile")
	}
	if c := valid(t, "traps: {extra_rows: true}"); c.CatalogOf("") != c.Catalog {
		t.Error("traps.extra_rows does nothing")
	}
}

func TestProfileFiles(t *testing.T) {
	const fans = "profiles:\n  fans: {auto: true, interval: 2m, objects: [1.3.6.1.4.1.32473.2.1]}\n  host: {objects: [hrSystem]}\n"
	c := valid(t, "profile_files: fans.yaml\nprofiles: {fans: {interval: 3m}}", "fans.yaml", fans)
	if p := c.Profiles["fans"]; !p.Auto || p.Interval != 3*time.Minute || p.Objects[0].OID == "" || len(c.Profiles["host"].Objects) != 1 {
		t.Errorf("fans is %+v, and host %+v", p, c.Profiles["host"])
	}
	_, err := load(t, AllRoles(), "profile_files: [fans.yaml, more.yaml, torn.yaml, none.yaml]\nprofiles: {fans: {interval: 1ms}}", "fans.yaml", fans,
		"more.yaml", "profiles:\n  host: {objects: [hrSystem]}\n  typo:\n    objects: [lldpRemTabel]\n    intervall: 1m\ntargets: []", "torn.yaml", "profiles: [")
	mistakes(t, err, "mediator.yaml:1: profile_files[3]", "mediator.yaml:2: profiles.fans.interval: is 1ms",
		"more.yaml:2: profiles.host: is already defined at", `more.yaml:4: profiles.typo.objects[0]: unknown object "lldpRemTabel"`,
		"more.yaml:5: profiles.typo.intervall", "more.yaml:6: targets: unknown key", "torn.yaml:1: not valid YAML")
}
