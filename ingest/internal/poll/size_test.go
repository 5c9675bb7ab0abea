package poll

import (
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

// asked returns how many varbinds a request asks for.
func asked(request *snmp.Message) int {
	names := len(decode(request.PDU.Varbinds))
	if request.PDU.Type == snmp.GetBulkRequest {
		return names * int(request.PDU.Index)
	}
	return names
}

func (r *rig) size() int {
	inUse, _ := r.Size(r.access.Version)
	return inUse.Varbinds
}

func TestRequestsShrinkToWhatTheDeviceTakes(t *testing.T) {
	cells := table(ifEntry, 22, 30)
	for name, refuse := range map[string]func(*snmp.PDU) bool{
		"tooBig":       func(p *snmp.PDU) bool { p.Status, p.Varbinds = snmp.TooBig, ""; return true },
		"silence":      func(*snmp.PDU) bool { return false },
		"empty answer": func(p *snmp.PDU) bool { p.Varbinds = ""; return true },
		"cut short":    func(p *snmp.PDU) bool { p.Varbinds = p.Varbinds[:len(p.Varbinds)-3]; return true },
	} {
		for limit, c := range map[string]struct {
			takes    func(*snmp.Message) bool
			requests int
		}{
			"10 repetitions": {func(m *snmp.Message) bool { return m.PDU.Index <= 10 }, 10},
			"10 varbinds":    {func(m *snmp.Message) bool { return asked(m) <= 10 }, 95},
			"one name":       {func(m *snmp.Message) bool { return len(decode(m.PDU.Varbinds)) == 1 }, 30},
			"no GETBULK":     {func(m *snmp.Message) bool { return m.PDU.Type != snmp.GetBulkRequest }, 690},
		} {
			t.Run(name+" beyond "+limit, func(t *testing.T) {
				r := newRig(t, among(cells...), func(request *snmp.Message, response *snmp.PDU) bool { return c.takes(request) || refuse(response) })
				expect(t, r.poll(ifEntry), cells)
				if n := r.requests(func() { expect(t, r.poll(ifEntry), cells) }); n > c.requests {
					t.Errorf("the second poll took %d requests, want at most %d", n, c.requests)
				}
			})
		}
	}
}

func TestALimitIsKeptCheaplyAndForgottenWithinTenPolls(t *testing.T) {
	var most, silences atomic.Int64
	cells := table(ifEntry, 22, 10)
	r := newRig(t, among(cells...), func(request *snmp.Message, _ *snmp.PDU) bool {
		if asked(request) <= int(most.Load()) {
			return true
		}
		silences.Add(1)
		return false
	})
	var changes []int
	r.Resized = func(to Size, _ string) { changes = append(changes, to.Varbinds) }
	polls := func(limit int64, n int) {
		most.Store(limit)
		silences.Store(0)
		for range n {
			expect(t, r.poll(ifEntry), cells)
		}
	}
	polls(1, 1)
	if polls(1, 2*relearnAfter); r.size() != 1 || silences.Load() > 4 {
		t.Errorf("the size is %d, and keeping to it cost %d timeouts", r.size(), silences.Load())
	}
	if polls(2, 10); r.size() != 2 {
		t.Errorf("with room for 2, the size is %d", r.size())
	}
	if polls(1000, 10); r.size() != 100 || !slices.Equal(changes[len(changes)-3:], []int{1, 2, 100}) {
		t.Errorf("with no limit, the sizes were %v", changes)
	}
}

func TestRandomLossDoesNotShrinkRequests(t *testing.T) {
	var lossy atomic.Bool
	random := rand.New(rand.NewPCG(1, 2))
	r := newRig(t, simulate.NewSwitch("", "", 48).Static, func(*snmp.Message, *snmp.PDU) bool {
		return !lossy.Load() || random.Float64() < 0.9*0.9 // a tenth is lost each way
	})
	poll := func() { r.poll(snmp.SysUpTime, ifEntry, ifXEntry) }
	poll()
	clean := r.requests(poll)
	lossy.Store(true)
	const polls = 50
	total := 0
	for range polls {
		if total += r.requests(poll); r.size() != 100 {
			t.Fatalf("requests shrank to %d", r.size())
		}
	}
	if t.Logf("%d requests a poll, and %.1f with loss", clean, float64(total)/polls); clean > 26 || total > polls*35 {
		t.Error("that is too many")
	}
}

func TestLostAnswersDoNotSlowADevice(t *testing.T) {
	cells, answers := table(ifEntry, 22, 100), 0
	r := newRig(t, among(cells...), func(*snmp.Message, *snmp.PDU) bool { answers++; return answers%6 < 4 })
	if expect(t, r.poll(ifEntry), cells); r.size() != 100 {
		t.Errorf("requests shrank to %d", r.size())
	}
}

func TestNoRequestWouldHangSnmpsim(t *testing.T) {
	for columns := uint32(1); columns <= 70; columns += 1 + columns/8 {
		cells := table(vendor, columns, 30)
		r := newRig(t, among(cells...), func(request *snmp.Message, response *snmp.PDU) bool {
			if names := len(decode(request.PDU.Varbinds)); asked(request) > evenLimit && evenLimit%names != 0 {
				t.Errorf("%d varbinds for %d names", asked(request), names)
			}
			all := decode(response.Varbinds)
			response.Varbinds = snmp.EncodeVarbinds(all[:min(len(all), evenLimit)]...)
			return true
		})
		expect(t, r.poll(vendor), cells)
		expect(t, r.poll(vendor.Child(1, 1, 1), vendor), cells)
	}
}

func TestGetNextOnlySendsNoGetBulk(t *testing.T) {
	cells := table(ifEntry, 22, 30)
	r := newRig(t, among(cells...), func(request *snmp.Message, _ *snmp.PDU) bool {
		if request.PDU.Type == snmp.GetBulkRequest {
			t.Error("it got a GETBULK")
		}
		return true
	})
	r.GetNextOnly = true
	if n := r.requests(func() { expect(t, r.poll(ifEntry), cells) }); n > 32 {
		t.Errorf("30 rows took %d requests", n)
	}
	expect(t, r.open().Walk(ifEntry), cells)
}

func TestAPollOfSmallRequestsDoesNotLiftAnothersLimit(t *testing.T) {
	for name, tooLarge := range map[string]func(names, varbinds int) bool{
		"many values":   func(_, varbinds int) bool { return varbinds > 30 },
		"several names": func(names, _ int) bool { return names > 1 },
	} {
		t.Run(name, func(t *testing.T) {
			var limited atomic.Bool
			limited.Store(true)
			cells := table(ifEntry, 22, 10)
			r := newRig(t, among(cells...), func(request *snmp.Message, response *snmp.PDU) bool {
				return !limited.Load() || !tooLarge(len(decode(request.PDU.Varbinds)), len(decode(response.Varbinds)))
			})
			r.poll(ifEntry)
			var sizes []Size
			r.Resized = func(to Size, _ string) { sizes = append(sizes, to) }
			plan := planOf(ifEntry.Child(2))
			round := func() {
				s := r.open()
				s.access.Context = "narrow"
				expect(t, s.Poll(plan, Options{}), cells[10:20])
				expect(t, r.poll(ifEntry), cells)
			}
			for range 2 * relearnAfter {
				round()
			}
			if len(sizes) > 0 {
				t.Errorf("the device has not changed, and its size went to %v", sizes)
			}
			limited.Store(false)
			for range 10 {
				round()
			}
			if inUse, full := r.Size(snmp.V2c); inUse != full {
				t.Errorf("after ten clean polls of each kind, the size is %s", inUse)
			}
		})
	}
}
