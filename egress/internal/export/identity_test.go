package export

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/oid"
)

func TestStoredIDsAreExportedBelow2To53(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormRow))
	s.send(fake.LinkDown(7), fake.LinkDown(1<<63-1), fake.LinkDown(1<<63), fake.LinkDown(1<<63+1))
	var got []uint64
	for _, r := range s.records() {
		got = append(got, r.FlowID)
	}
	if want := []uint64{7, 1<<53 - 1, 1 << 52, 1}; !slices.Equal(got, want) {
		t.Errorf("the flowIds are %d, want %d", got, want)
	}
}

// flowIdentity returns a record's commonPropertiesId, or "".
func flowIdentity(s *session, record int) string {
	_, id, _ := strings.Cut(flowFields(s, record), " 137=")
	return id
}

// flowAt returns a flow of RFC 2720's edition with an index that is not decoded.
func flowAt(suffix oid.Suffix) batch.Row {
	row := meterFlow(true)
	return batch.Row{Shape: batch.NewShape(batch.Flat, flowDataEntry, 0, row.Shape.Fields[3:]), Suffix: suffix, Data: row.Data[12:]}
}

func TestAFlowKeepsItsIdentityAndSharesItWithNoOther(t *testing.T) {
	for _, filter := range []string{"exclude: {}", "exclude: {objects: flowDataFirstTime}"} {
		identity := func(poll *batch.Shaped) string {
			s := newSession(t, tcp, collector(t, content.FormRow, "meter_flows: true", filter))
			s.send(poll)
			id := flowIdentity(s, 0)
			if n, err := strconv.ParseUint(id, 10, 53); err != nil || n == 0 {
				t.Fatalf("%s: the identity is %q", filter, id)
			}
			return id
		}
		first := identity(meterPoll(meterFlow(true)))
		later := meterPoll(meterFlow(true, fake.Number("flowDataToPDUs", batch.Counter64, 99), fake.Number("flowDataLastActiveTime", batch.TimeTicks, 9000)))
		later.ID, later.Time, later.Boot = 2, later.Time+60_000, later.Boot+3
		if identity(later) != first || identity(meterPoll(flowAt("\x02\x63\x11"))) != first {
			t.Errorf("%s: a later poll gives the flow another identity", filter)
		}
		inContext := meterPoll(meterFlow(true))
		inContext.Context = "lab"
		seen := map[string]string{first: "the first"}
		for name, poll := range map[string]*batch.Shaped{
			"another rule set": meterPoll(flowAt("\x03\x00\x11")),
			"another index":    meterPoll(flowAt("\x02\x00\x12")),
			"a reused index":   meterPoll(meterFlow(true, fake.Number("flowDataFirstTime", batch.TimeTicks, 101))),
			"after a reboot":   meterPoll(meterFlow(true, flowOctets("DestTransAddress", "\x00\x50"))),
			"another meter":    from("192.0.2.99", meterPoll(meterFlow(true))),
			"another context":  inContext,
		} {
			id := identity(poll)
			if seen[id] != "" {
				t.Errorf("%s: %s has the identity of %s", filter, name, seen[id])
			}
			seen[id] = name
		}
	}
}

func TestAPartialPollGivesAFlowNoFalseIdentity(t *testing.T) {
	masks := []fake.Cell{flowOctets("SourceAdjacentMask", strings.Repeat("\xff", 6)), flowOctets("DestTransMask", "\xff\xff")}
	partial := meterPoll(meterFlow(true, masks...), meterFlow(true, append(masks, without("FirstTime"))...))
	partial.Partial = true
	s := newSession(t, tcp, collector(t, content.FormRow, "meter_flows: true"))
	s.send(partial, meterPoll(meterFlow(true, masks...)))
	if flowIdentity(s, 0) != flowIdentity(s, 2) || flowIdentity(s, 1) != "" || !strings.Contains(flowFields(s, 1), " 85=") {
		t.Errorf("the flows are\n%s\n%s\n%s", flowFields(s, 0), flowFields(s, 1), flowFields(s, 2))
	}
}
