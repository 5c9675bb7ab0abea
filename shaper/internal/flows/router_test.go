package flows

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/wiretest"
)

// numbers is a data set whose fields all have four octets.
func numbers(id int, values ...int) string {
	var body string
	for _, v := range values {
		body += wiretest.U32(v)
	}
	return wiretest.Set(id, body)
}

func TestARateIsOnlyForTheFlowsInItsScope(t *testing.T) {
	for name, test := range map[string]struct {
		options, flows string
		want           []string
	}{
		"line cards": {
			options9(300, 1, 3, 4, 34, 4) + numbers(300, 1, 100, 2, 200),
			template9(256, 141, 4) + numbers(256, 1, 2, 3) + template9(257, 2, 4) + numbers(257, 9),
			[]string{"141=1 34=100", "141=2 34=200", "141=3", "2=9"},
		},
		"caches": {
			options9(300, 1, 4, 4, 34, 4) + numbers(300, 1, 100, 2, 200),
			template9(256, 143, 4) + numbers(256, 1, 2), []string{"143=1 34=100", "143=2 34=200"},
		},
		"caches that agree": {options9(300, 1, 4, 4, 34, 4) + numbers(300, 1, 100, 2, 100), packets + flow(9), []string{"2=9 34=100"}},
		"sampled on the way out": {
			options9(300, 1, 2, 4, 34, 4) + numbers(300, 1, 100, 2, 200),
			template9(256, 10, 4, 14, 4, 61, 4) + numbers(256, 1, 2, 0, 1, 2, 1, 1, 3, 1),
			[]string{"10=1 14=2 61=0 34=100", "10=1 14=2 61=1 34=200", "10=1 14=3 61=1"},
		},
		"a rate for each way": {
			options9(300, 1, 2, 4, 61, 4, 34, 4) + numbers(300, 1, 0, 100, 1, 1, 200) + options9(301, 1, 1, 4, 14, 4, 34, 4) + numbers(301, 0, 3, 300),
			template9(256, 10, 4, 14, 4, 61, 4) + numbers(256, 1, 2, 0, 2, 1, 1, 2, 3, 1, 2, 3, 0),
			[]string{"10=1 14=2 61=0 34=100", "10=2 14=1 61=1 34=200", "10=2 14=3 61=1 34=300", "10=2 14=3 61=0"},
		},
		"turned off": {options9(300, 1, 1, 4, 34, 4) + numbers(300, 0, 100, 0, 0), packets + flow(9), []string{"2=9"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.v9(test.options)
			r.takeOver()
			r.records = nil
			r.v9(test.flows)
			r.expect(test.want...)
		})
	}
}

func TestARateEndsWithARestart(t *testing.T) {
	r := newRig(t)
	r.v9(options9(300, 1, 1, 4, 34, 4), numbers(300, 0, 100))
	r.uptime, r.records = 4000, nil
	r.v9(packets, flow(1))
	r.expect("2=1")
}

func TestOptionsThatAMediatorPassesOnAreNotForItsOtherDevices(t *testing.T) {
	const one, other = "\xcb\x00\x71\x01", "\xcb\x00\x71\x02"
	r := newRig(t)
	for _, up := range []int{90_000, 9000} {
		r.ipfix(wiretest.OptionsTemplate(300, 1, 403, 4, 34, 4, 160, 8), wiretest.Set(300, one, wiretest.U32(100), u64(exportedAt*1000-up)))
	}
	r.records = nil
	r.ipfix(wiretest.Template(256, 403, 4, 21, 4), wiretest.Set(256, other, wiretest.U32(5)))
	r.expect("403=203.0.113.2 21=5")
	testenv.Equal(t, r.restarts, 0)
}

func TestAStartTimeThatKeepsMovingIsOneRestart(t *testing.T) {
	r, init := newRig(t), exportedAt*1000
	send := func(after time.Duration) {
		r.wait(after)
		init += int(after.Milliseconds())
		r.ipfix(wiretest.Template(256, 160, 8), wiretest.Set(256, u64(init)))
	}
	for range 100 {
		send(5 * time.Second)
	}
	testenv.Equal(t, r.restarts, 1)
	send(3 * time.Minute)
	testenv.Equal(t, r.restarts, 2)
}

func TestANewStartTimeShowsAfterATakeover(t *testing.T) {
	r := newRig(t)
	started := func(at int) string {
		return wiretest.OptionsTemplate(257, 1, 144, 4, 160, 8) + wiretest.Set(257, wiretest.U32(1), u64(at))
	}
	r.sequence = 50_000
	r.ipfix(started(1_600_000_000_000))
	r.sequence = 0
	r.ipfix()
	r.takeOver()
	r.ipfix(started(1_699_999_990_000))
	testenv.Equal(t, r.restarts, 1)
}

func TestAStartTimeThatPutsAFlowHoursAheadIsOutOfDate(t *testing.T) {
	r := newRig(t)
	r.ipfix(wiretest.OptionsTemplate(257, 1, 144, 4, 160, 8), wiretest.Set(257, wiretest.U32(1), u64(exportedAt*1000-wrap+5*maxAge)))
	r.records = nil
	r.ipfix(wiretest.Template(256, 21, 4), flow(9000))
	r.expect("21=9000")
}

func TestDataThatIsReadAgainNeverGetsALaterTemplate(t *testing.T) {
	for replayed, want := range map[int][]string{0: {"2=1", "1=2", "2=3"}, 1: {"1=2", "2=3"}} {
		r := newRig(t)
		r.v9(packets)
		r.v9(flow(1))
		r.v9(octets, flow(2))
		r.v9(packets, flow(3))
		r.takeOver()
		r.records = nil
		for _, o := range r.sent[replayed:] {
			r.Decode(&o)
		}
		r.expect(want...)
	}
}

func TestATemplateThatNeverComesCostsNoOtherItsData(t *testing.T) {
	r := newRig(t)
	for range 2 * deviceWaiting / 1000 {
		r.v9(wiretest.Set(999, strings.Repeat("x", 1000)))
	}
	r.takeOver()
	for range 20 {
		r.v9(flow(1))
	}
	r.v9(packets)
	testenv.Equal(t, fmt.Sprint(len(r.records), r.waiting.size <= deviceWaiting, r.passed+r.Waiting()+len(r.faults)), fmt.Sprint(20, true, len(r.sent)))
}
