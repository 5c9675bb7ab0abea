package poll

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

func TestEveryKnownTableOfARecordedWalkIsReadExactly(t *testing.T) {
	files, _ := filepath.Glob(testenv.Corpus(t, "data", "walks*", "*.snmprec")) // the pattern is sound
	if len(files) == 0 {
		t.Fatal("the corpus has no walk")
	}
	for _, file := range files {
		recorded, err := simulate.ReadWalk(file)
		if err != nil {
			t.Fatal(err)
		}
		view := simulate.NewStatic(recorded...)
		objects := []oid.OID{snmp.SysUpTime}
		for _, v := range recorded {
			if known := mib.Builtin().Lookup(v.Name); known != nil && known.Kind == mib.Column && !slices.Contains(objects, known.Row.OID) {
				objects = append(objects, known.Row.OID)
			}
		}
		t.Run(filepath.Base(file), func(t *testing.T) {
			eachVersion(t, func(t *testing.T, version snmp.Version) {
				want := slices.DeleteFunc(simulate.Walk(view, ""), func(v snmp.Varbind) bool {
					return !slices.ContainsFunc(objects, v.Name.Under) || !v.Type.HasValue() || (version == snmp.V1 && v.Type == snmp.Counter64)
				})
				r := newRig(t, view, nil)
				r.access.Version = version
				var first *Result
				n := r.requests(func() { first = r.poll(objects...) })
				t.Logf("%d values in %d requests", len(want), n)
				expect(t, first, want)
				expect(t, r.poll(objects...), want) // by what the first has learned
			})
		})
	}
}
