package schedule

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

func TestRowsShareAPartOnlyIfTheyWereReadTogether(t *testing.T) {
	base, augmenting, empty := oid.MustParse("1.3.6.1.2.1.2.2.1"), oid.MustParse("1.3.6.1.2.1.31.1.1.1"), oid.MustParse("1.3.6.1.2.1.4.20.1")
	r := &poll.Result{Scalars: []snmp.Varbind{simulate.Text(snmp.SysName, "r1")}, ScalarTime: time.UnixMilli(1000)}
	bands := []poll.Band{{Last: "\x01", At: time.UnixMilli(1010)}, {Last: "\x03", At: time.UnixMilli(1200)}, {Last: "\x04", At: time.UnixMilli(1500)}}
	for _, entry := range []oid.OID{base, augmenting} {
		var run []snmp.Varbind
		for row := range uint32(5) {
			run = append(run, simulate.Integer(entry.Child(1, row+1), 0))
		}
		r.Tables = append(r.Tables, poll.Rows{Table: &poll.Table{Entry: entry, Base: base}, Runs: [][]snmp.Varbind{run}, Bands: bands})
	}
	r.Tables = append(r.Tables, poll.Rows{Table: &poll.Table{Entry: empty, Base: empty}, Empty: true})
	for grain, want := range map[time.Duration][]string{
		20 * time.Millisecond: {"1005 false true [0 1 1]", "1200 true false [2 3 2 3]", "1500 true false [4 5 4 5]"},
		time.Second:           {"1250 false true [0 1 2 3 4 5 1 2 3 4 5]"},
	} {
		parts, _ := stamp(batch.Header{Kind: batch.Poll}, r, grain, nil)
		var got []string
		all, _ := observations(parts, nil)
		for _, part := range all {
			var rows []uint32
			for _, v := range part.Varbinds {
				_, row := v.Name.Parent()
				rows = append(rows, row)
			}
			got = append(got, fmt.Sprint(part.Time, part.Continued, part.Tables[2].Empty, rows))
		}
		if !slices.Equal(got, want) || fitting(parts) != len(parts) {
			t.Errorf("within %s the parts are %q, of which %d go in one message", grain, got, fitting(parts))
		}
	}
}

func TestARowsBandDoesNotDependOnTheRowBefore(t *testing.T) {
	bands := []poll.Band{{Last: "\x01"}, {Last: "\x03"}, {Last: "\x04"}, {Last: "\x06"}}
	for row, want := range []int{0, 0, 1, 1, 2, 3, 3, 3} {
		for likely := range bands {
			if got := findBand(bands, oid.Suffix([]byte{byte(row)}), likely); got != want {
				t.Errorf("after band %d, row %d is in band %d, want %d", likely, row, got, want)
			}
		}
	}
}
