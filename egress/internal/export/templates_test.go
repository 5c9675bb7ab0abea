package export

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
)

// shapes returns notifications of which no two have the same varbinds.
func shapes(from, count int) (all []*batch.Shaped) {
	base, root := fake.Trap(0, "coldStart", nil), oid.MustParse("1.3.6.1.4.1.32473")
	for n := from; n < from+count; n++ {
		trap, fields := *base, append(slices.Clone(base.Rows[0].Shape.Fields), batch.Field{Object: root.Child(uint32(n)), Type: batch.Gauge})
		trap.ID = uint64(n)
		trap.Rows = []batch.Row{{Shape: batch.NewShape(batch.Scalars, "", 0, fields), Data: base.Rows[0].Data + "\x00\x00\x00\x01"}}
		all = append(all, &trap)
	}
	return all
}

func (s *session) checkBounds() {
	s.t.Helper()
	limit, ts := s.Collector.MaxTemplates, &s.templates
	if ts.held > limit || len(ts.byKey) > limit || int(ts.unused) > firstFreeID+limit || len(s.planner.edges) > maxPlanOctets/nodeOctets {
		s.t.Fatalf("%d IDs in %d definitions, the next is %d, and %d plans", ts.held, len(ts.byKey), ts.unused, len(s.planner.edges))
	}
}

func TestHundredThousandShapesOverTCP(t *testing.T) {
	t.Parallel()
	s := newSession(t, tcp, collector(t, content.FormRow))
	withdrawn := 0
	for n := 0; n < 100_000; n += 1000 {
		withdrawn += s.send(shapes(n, 1000)...).Withdrawn
		s.checkBounds()
	}
	next := 0
	c := collect.Collector{Problem: func(p collect.Problem) { t.Error(p) }, Records: func(records []collect.Record) error {
		for _, r := range records {
			if r.Scalars[2].OID != fmt.Sprint("1.3.6.1.4.1.32473.", next) {
				return fmt.Errorf("notification %d came with %s", next, r.Scalars[2].OID)
			}
			next++
		}
		return nil
	}}
	if err := c.Read(bytes.NewReader(s.stream)); err != nil || next != 100_000 || withdrawn != 100_000-s.Collector.MaxTemplates {
		t.Errorf("%d arrived and %d templates were withdrawn: %v", next, withdrawn, err)
	}
}

func from(device string, s *batch.Shaped) *batch.Shaped {
	s.Device = netip.MustParseAddr(device)
	return s
}

func TestHundredThousandShapesOverUDP(t *testing.T) {
	t.Parallel()
	s := newSession(t, udp, collector(t, content.FormRow))
	exported, dropped := 0, 0
	for n := 0; n < 100_000; n += 1000 {
		counts := s.send(shapes(n, 1000)...)
		exported, dropped = exported+counts.Observations, dropped+counts.Dropped[TemplateLimit]+counts.Withdrawn
		s.checkBounds()
	}
	if exported != deviceShare(s.Collector.MaxTemplates) || exported+dropped != 100_000 {
		t.Errorf("%d were exported and %d dropped", exported, dropped)
	}
	if counts := s.send(from("192.0.2.2", fake.LinkDown(1)), fake.Ports(2, 2)); counts.Observations != 2 {
		t.Errorf("another device's notification and this one's poll gave %+v", counts)
	}
}

func TestNotificationsLeaveTemplatesForPolls(t *testing.T) {
	s := newSession(t, udp, collector(t, content.FormRow, "max_templates: 64"))
	flood := shapes(0, 200)
	for i := range flood {
		from(fmt.Sprint("198.51.100.", i), flood[i])
	}
	if counts := s.send(append(flood, fake.Ports(1, 1))...); counts.Observations != 48+1 || counts.ValuesDropped != [Reasons]int{} {
		t.Errorf("got %+v", counts)
	}
}

func TestUDPReusesAnIDAfterThreeRefreshPeriods(t *testing.T) {
	s := newSession(t, udp, collector(t, content.FormRow, "max_templates: 64", "template_refresh: 10s"))
	s.send(shapes(0, 8)...)
	s.now = s.now.Add(30*time.Second - time.Millisecond)
	if counts := s.send(shapes(7, 2)...); counts.Observations != 1 || counts.Dropped[TemplateLimit] != 1 || counts.NotSent.Records != 1 {
		t.Errorf("before the time: %+v", counts)
	}
	s.now = s.now.Add(time.Millisecond)
	// Shape 7 is still in use, so seven IDs are free.
	if counts := s.send(shapes(8, 8)...); counts.Observations != 7 || counts.Withdrawn != 0 {
		t.Errorf("at the time: %+v", counts)
	}
}

func TestWithdrawalNamesEachTemplateInItsSet(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormRow, "max_templates: 64"))
	s.send(fake.LinkDown(1))
	s.send(shapes(0, 62)...)
	s.send(shapes(62, 1)...)
	all := sets(s.out.Messages)
	if got := fmt.Sprintf("%d:%x %d:%x", all[0].id, all[0].body, all[1].id, all[1].body); got != "2:01100000 3:01110000" {
		t.Errorf("the withdrawals are %s", got)
	}
	s.send(fake.LinkDown(2))
	if records := s.records(); summary(records)[0] != summary(records)[64] {
		t.Errorf("under new IDs, linkDown is %s", summary(records)[64])
	}
}

func TestRefreshLetsALateCollectorRead(t *testing.T) {
	for _, form := range forms {
		s := newSession(t, udp, collector(t, form, "template_refresh: 10s"))
		s.send(fake.LinkDown(1))
		want := summary(s.records())
		s.now = s.now.Add(9 * time.Second)
		if s.send(fake.LinkDown(2)); len(sets(s.out.Messages)) != 1 {
			t.Errorf("%s: before the refresh came the sets %s", form, setIDs(s.out.Messages))
		}
		s.now = s.now.Add(time.Second)
		if s.send(fake.LinkDown(3)); !slices.Equal(summary(decode(t, s.out.Messages)), want) {
			t.Errorf("%s: after the refresh came %v", form, summary(decode(t, s.out.Messages)))
		}
		s.Refresh()
		if s.send(fake.LinkDown(4)); !slices.Equal(summary(decode(t, s.out.Messages)), want) {
			t.Errorf("%s: after a refusal came %v", form, summary(decode(t, s.out.Messages)))
		}
		if s.send(fake.LinkDown(5)); len(sets(s.out.Messages)) != 1 {
			t.Errorf("%s: after that came the sets %s", form, setIDs(s.out.Messages))
		}
	}
}

func TestEveryDefinitionHasItsOptionsTemplates(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormRow))
	for _, poll := range []*batch.Shaped{fake.Poll(1, mtu(1, 1)), fake.Poll(2, neighbour())} {
		s.send(poll)
		if len(testenv.Messages(s.out.Messages)) != 1 || len(decode(t, s.out.Messages)) != 1 || !strings.HasPrefix(setIDs(s.out.Messages), "[2 3 256 257 27") {
			t.Errorf("a definition came as the sets %s", setIDs(s.out.Messages))
		}
	}
	s.now = s.now.Add(time.Hour)
	if s.send(fake.Poll(3, mtu(1, 1))); setIDs(s.out.Messages) != "[272]" {
		t.Errorf("over TCP, a known row came as the sets %s", setIDs(s.out.Messages))
	}
}

// RFC 8038 section 5.7.1, and RFC 6526 section 4.2.
func TestLargeDefinitionSpansMessagesOnOneStream(t *testing.T) {
	s := newSession(t, sized(sctp, 512), collector(t, content.FormRow, "sctp: {lifetime: 1s}"))
	if counts := s.send(fake.Ports(1, 5)); counts.Records != 6 || counts.Oversize != 0 || len(s.records()) != 6 {
		t.Errorf("got %+v", counts)
	}
	at, declared := 0, ""
	for _, run := range s.out.Runs {
		for _, m := range testenv.Messages(s.stream[at:run.End]) {
			vital := slices.ContainsFunc(sets(m), func(s set) bool { return s.id < firstFreeID })
			if vital != run.Reliable {
				t.Errorf("the sets %s are sent with reliable=%t", setIDs(m), run.Reliable)
			}
		}
		at = run.End
	}
	for _, set := range sets(s.stream) {
		if set.id == reliabilityID {
			declared += fmt.Sprintf("%x", set.body)
		}
	}
	if want := "010001" + "011002" + "010101" + "011102011202"; declared != want || s.out.Runs[len(s.out.Runs)-1].Reliable {
		t.Errorf("the reliability records are %s, want %s; the runs are %v", declared, want, s.out.Runs)
	}
}

func TestTypeOptionsNameObjectsOnce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "fan.mib")
	if err := os.WriteFile(path, []byte(`EXAMPLE-FAN-MIB DEFINITIONS ::= BEGIN IMPORTS enterprises FROM SNMPv2-SMI;
		fanState OBJECT-TYPE SYNTAX INTEGER { still(1), turning(2) } MAX-ACCESS read-only STATUS current
		DESCRIPTION "Whether it turns." ::= { enterprises 32473 1 } END`), 0o600); err != nil {
		t.Fatal(err)
	}
	loaded, err := mib.Load([]string{path}, nil)
	if err != nil {
		t.Fatal(err)
	}
	fan := fake.Number("1.3.6.1.4.1.32473.1", batch.Integer, 2)
	for key, descriptions := range map[string]int{"type_options: true": 0, "descriptions: true": 1} {
		catalog, transport := mib.Builtin(), tcp
		transport.Catalog = func() *mib.Catalog { return catalog }
		s := newSession(t, transport, collector(t, content.FormRow, key))
		s.send(fake.Poll(1, fake.Scalars(fan)))
		catalog = loaded // as a reload does
		s.send(fake.Poll(2, fake.Scalars(fan)), fake.Trap(3, "coldStart", []fake.Cell{fan}))
		if v := s.records()[1].Scalars[0]; v.Name != "fanState" || !strings.Contains(v.Display, "turning") {
			t.Errorf("%s: a collector without the MIB shows %+v", key, v)
		}
		if bytes.Count(s.stream, []byte("EXAMPLE-FAN-MIB")) != 1 || bytes.Count(s.stream, []byte("Whether it turns.")) != descriptions {
			t.Errorf("%s: the stream is %q", key, s.stream)
		}
	}
}

func TestStatistics(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormRow))
	s.Statistics(&s.out, 7, NotSent{}, s.now)
	expectBytes(t, sets(s.out.Messages)[0].body, "0107 0004 0001 0090 0004 00a6 0008 00a7 0008 00a8 0008")
	var lost NotSent
	lost.Add(NotSent{Records: 1, First: time.UnixMilli(16), Last: time.UnixMilli(16)})
	lost.Add(NotSent{Records: 2, Packets: 4, Octets: 5, First: time.UnixMilli(17), Last: time.UnixMilli(32)})
	s.Statistics(&s.out, 7, lost, s.now)
	expectBytes(t, sets(s.out.Messages)[1].body, "00000007 0000000000000003 0000000000000004 0000000000000005 0000000000000010 0000000000000020")
}
