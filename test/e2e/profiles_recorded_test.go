package e2e

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

// vitalOIDs has the subtrees that hold CPU, memory, sensors and neighbours in the recordings. It is apart from the profiles, to check them.
const vitalOIDs = `1.0.8802.1.1.2.1.3 1.0.8802.1.1.2.1.4 1.3.6.1.2.1.25.2 1.3.6.1.2.1.25.3.3 1.3.6.1.2.1.43.11 1.3.6.1.2.1.99 1.3.6.1.2.1.105
	E.9.9.13 E.9.9.23 E.9.9.48 E.9.9.91 E.9.9.109 E.9.9.117 E.9.9.221 E.9.9.402.1.2
	E.11.2.14.11.1.2.6 E.11.2.14.11.5.1.9.6 E.11.2.14.11.5.1.54 E.11.2.14.11.5.1.55 E.11.2.14.11.5.1.82
	E.318.1.1 E.2011.5.25.31 E.2021 E.2636.3.1.13 E.2636.3.1.15 E.2636.3.1.16 E.2636.3.60 E.12356.101.4
	E.14988.1.1.3 E.14988.1.1.11 E.14988.1.1.19 E.30065.3.12`

// recordedDevice is a recording that is served at an address of its own.
type recordedDevice struct {
	address  netip.Addr
	recorded []snmp.Varbind
	due      []snmp.Varbind // what its profiles cover
}

// exported returns those of the varbinds that have come out exactly, under their instance OIDs.
func exported(values map[string]collect.Value, varbinds []snmp.Varbind) []snmp.Varbind {
	return slices.DeleteFunc(slices.Clone(varbinds), func(v snmp.Varbind) bool {
		got, found := values[v.Name.String()]
		return !found || (got.Value != asExported(v) && v.Name != snmp.SysUpTime)
	})
}

func TestAutoExportsWhatMattersOfRecordedDevices(t *testing.T) {
	t.Parallel()
	needManyLoopbacks(t)
	files, _ := filepath.Glob(testenv.Corpus(t, "data", "walks-vendor", "*.snmprec")) // the pattern is sound
	if len(files) == 0 {
		t.Fatal("the corpus has no walk")
	}
	// Each recording is served twice: once for auto, and once for the ten profiles that need no extra module.
	var all, base config.Objects
	var baseNames []string
	for name, p := range configtest.Parse(t, "node: a").Profiles {
		if profileSamples()[name] != "" {
			base, baseNames = append(base, p.Objects...), append(baseNames, name)
		}
		if p.Auto {
			all = append(all, p.Objects...)
		}
	}
	var targets strings.Builder
	serve := func(address string, walk []snmp.Varbind, covered config.Objects, profiles ...string) recordedDevice {
		at := serveDevice(t, address, deviceOf(simulate.NewStatic(walk...))).Addr()
		fmt.Fprintf(&targets, "  - {address: '%s', interval: 3s, profiles: [%s]}\n", at, strings.Join(profiles, ", "))
		return recordedDevice{at.Addr(), walk, slices.DeleteFunc(slices.Clone(walk), func(v snmp.Varbind) bool { return !covered.Cover(v.Name) })}
	}
	var devices [][2]recordedDevice
	for i, file := range files {
		walk, err := simulate.ReadWalk(file)
		trapMust(t, err)
		devices = append(devices, [2]recordedDevice{
			serve(fmt.Sprintf("127.0.1.%d:0", i+1), walk, base, baseNames...), serve(fmt.Sprintf("127.0.2.%d:0", i+1), walk, all, config.Auto),
		})
	}
	p := startPolling(t, patientPolling+pollCredentials+"targets:\n%s", targets.String())
	var before, after, total int
	for i, pair := range devices {
		few, values := p.awaitDue(t, pair[0]), p.awaitDue(t, pair[1])
		recorded := pair[0].recorded
		was, is, vital := len(exported(few, recorded)), len(exported(values, recorded)), expectVitalsByName(t, values, recorded)
		t.Logf("%-26s %5d values: %3d%% before, %3d%% after, with all %4d of CPU, memory, sensors and neighbours",
			filepath.Base(files[i]), len(recorded), 100*was/len(recorded), 100*is/len(recorded), vital)
		before, after, total = before+was, after+is, total+len(recorded)
	}
	t.Logf("%-26s %5d values: %3d%% before, %3d%% after", "all", total, 100*before/total, 100*after/total)
}

// awaitDue waits for all that a device's profiles cover, and returns what it has exported.
func (p pollRun) awaitDue(t *testing.T, d recordedDevice) (values map[string]collect.Value) {
	t.Helper()
	defer func() {
		if t.Failed() {
			expectExported(t, values, d.due)
		}
	}()
	testenv.Eventually(t, "the values of "+d.address.String(), func() bool {
		values = exportedValues(p.Records(func(r *collect.Record) bool { return r.Device == d.address }))
		return len(exported(values, d.due)) == len(d.due)
	})
	return values
}

func expectVitalsByName(t *testing.T, values map[string]collect.Value, recorded []snmp.Varbind) (count int) {
	t.Helper()
	var roots config.Objects
	for root := range strings.FieldsSeq(strings.ReplaceAll(vitalOIDs, "E", "1.3.6.1.4.1")) {
		roots = append(roots, config.Object{OID: instance(root)})
	}
	vitals := slices.DeleteFunc(slices.Clone(recorded), func(v snmp.Varbind) bool { return !roots.Cover(v.Name) })
	expectExported(t, values, vitals)
	named := regexp.MustCompile(`^[a-z]\w+$`)
	for _, v := range vitals {
		if name := values[v.Name.String()].Name; !named.MatchString(name) {
			t.Errorf("%s is called %q", v.Name, name)
		}
	}
	return len(vitals)
}
