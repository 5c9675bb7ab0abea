package flows

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/wiretest"
)

func TestAFlowGainsItsOrigin(t *testing.T) {
	r := newRig(t)
	r.v9(template9(256, 148, 4, 33000, 2, 5, 0, 292, 1), wiretest.Set(256, wiretest.U32(77), wiretest.U16(5), "\x09"))
	r.ipfix(wiretest.Template(256, 403, 4, 323, 8), wiretest.Set(256, "\xcb\x00\x71\x05", u64(9)))
	r.at("[2001:db8::1]:9").ipfix(wiretest.Template(256, 150, 4), wiretest.Set(256, wiretest.U32(3)))
	const v6 = "20010db8000000000000000000000001"
	testenv.Equal(t, strings.Join(r.records, "\n"), `148=77 4294967294/232=5 4294967295/292=9 403=192.0.2.1 405=7 130=192.0.2.1 323=1700000000000
403=203.0.113.5 323=9
150=3 404=`+v6+` 405=7 131=`+v6)
}

func TestRelativeTimesGainAbsoluteOnes(t *testing.T) {
	const now = exportedAt * 1000
	times := func(first, last int) string { return wiretest.Set(256, wiretest.U32(first), wiretest.U32(last)) }
	want := func(first, last, start, end int) string {
		return fmt.Sprintf("22=%d 21=%d 152=%d 153=%d", first, last, now+start, now+end)
	}
	r := newRig(t)
	r.uptime = 1000
	r.v9(template9(256, 22, 4, 21, 4), times(100, 1400), times(wrap-5000, 500))
	r.expect(want(100, 1400, -900, 400), want(wrap-5000, 500, -6000, -500))

	r.ipfix(wiretest.Template(256, 22, 4, 21, 4), times(1, 2))
	r.expect("22=1 21=2")
	// It has been up for 50 days, so its uptime has wrapped.
	r.ipfix(wiretest.OptionsTemplate(257, 1, 144, 4, 160, 8), wiretest.Set(257, wiretest.U32(1), u64(now-wrap-9000)))
	r.records = nil
	r.ipfix(times(wrap-1000, 8000))
	r.expect(want(wrap-1000, 8000, -10_000, -1000))
	// By that start, this flow would have ended days ago.
	r.ipfix(times(3_000_000_000, 3_000_000_001))
	r.expect("22=3000000000 21=3000000001")

	r.ipfix(wiretest.Template(258, 158, 4, 159, 4), wiretest.Set(258, wiretest.U32(5_000_000), wiretest.U32(2000)), wiretest.Template(259, 22, 4, 152, 8), wiretest.Set(259, wiretest.U32(8000), u64(4)))
	r.expect(fmt.Sprintf("158=5000000 159=2000 152=%d 153=%d", now-5000, now-2), "22=8000 152=4")
}

func TestAFlowGainsItsSamplingRate(t *testing.T) {
	flows := template9(256, 48, 1, 10, 2) + template9(257, 10, 2) + template9(258, 34, 4) +
		wiretest.Set(256, "\x01", wiretest.U16(3), "\x02", wiretest.U16(3)) + wiretest.Set(257, wiretest.U16(3), wiretest.U16(4)) + wiretest.Set(258, wiretest.U32(5))
	for name, test := range map[string]struct{ options, rates string }{
		"none":         {"", ",,,"},
		"for all":      {options9(300, 1, 1, 4, 34, 4) + wiretest.Set(300, wiretest.U32(0), wiretest.U32(100)), "34=100,34=100,34=100,34=100"},
		"one sampler":  {options9(300, 1, 1, 4, 48, 1, 50, 4) + wiretest.Set(300, wiretest.U32(0), "\x01", wiretest.U32(10)), "34=10,,34=10,34=10"},
		"two samplers": {options9(300, 1, 1, 4, 48, 1, 50, 4) + wiretest.Set(300, wiretest.U32(0), "\x01", wiretest.U32(10), wiretest.U32(0), "\x02", wiretest.U32(20)), "34=10,34=20,,"},
		"interface":    {options9(300, 1, 2, 4, 305, 4, 306, 4) + wiretest.Set(300, wiretest.U32(4), wiretest.U32(1), wiretest.U32(63)), ",,,34=64"},
		"template":     {options9(300, 1, 5, 2, 309, 4, 310, 4) + wiretest.Set(300, wiretest.U16(257), wiretest.U32(3), wiretest.U32(10)), ",,309=3 310=10,309=3 310=10"},
	} {
		r := newRig(t)
		r.v9(test.options)
		r.takeOver()
		r.records = nil
		r.v9(flows)
		var got []string
		for _, record := range r.records[:4] {
			got = append(got, regexp.MustCompile(`34=\d+$|309=.*`).FindString(record))
		}
		if strings.Join(got, ",") != test.rates || strings.Count(r.records[4], "34=") != 1 {
			t.Errorf("%s: %q", name, r.records)
		}
	}
}

func TestOptionsAreScopedToTheirExporter(t *testing.T) {
	r := newRig(t)
	r.v9(options9(256, 2, 1, 0, 2, 4, 82, 2), wiretest.Set(256, wiretest.U32(3), "ab"))
	r.ipfix(wiretest.OptionsTemplate(256, 1, 149, 4, 41, 4), wiretest.Set(256, wiretest.U32(9), wiretest.U32(1)))
	r.ipfix(wiretest.OptionsTemplate(257, 2, 346, 4, 303, 2, 339, 1), wiretest.Set(257, wiretest.U32(9), wiretest.U16(1), "\x03"))
	r.expect("403=192.0.2.1 405=7 10=3 | 82=24930 130=192.0.2.1", "403=192.0.2.1 405=9 | 41=1 130=192.0.2.1", "346=9 303=1 | 339=3")
}

func TestOptionsAboutATemplateArePartOfItUntilTheyKeepChanging(t *testing.T) {
	r := newRig(t)
	r.ipfix(wiretest.Template(256, 2, 4), wiretest.OptionsTemplate(257, 1, 145, 2, 173, 4), wiretest.Set(257, wiretest.U16(256), wiretest.U32(1)))
	r.takeOver()
	r.ipfix(wiretest.Set(256, wiretest.U32(5)))
	r.expect("2=5")
	testenv.Equal(t, fmt.Sprint(r.shapes[0].Flow.About), fmt.Sprint([]batch.About{{Template: 1, Data: wiretest.U16(256) + wiretest.U32(1)}}))
	for i := range maxChanges + 1 {
		r.ipfix(wiretest.Set(257, wiretest.U16(256), wiretest.U32(2+i)))
	}
	r.ipfix(wiretest.Set(256, wiretest.U32(6)))
	r.expect("403=192.0.2.1 405=7 4294967295/145=256 | 173=10 130=192.0.2.1", "2=6")
	testenv.Equal(t, len(r.shapes[2].Flow.About), 0)
}

func TestListsNameTheTemplatesOfTheirShape(t *testing.T) {
	r := newRig(t)
	nested := wiretest.U16(401, 4+len(wiretest.List(400, wiretest.U16(8)))) + wiretest.List(400, wiretest.U16(8))
	r.ipfix(wiretest.Template(256, 292, 65535, 293, 65535, 291, 65535, 292, 3), wiretest.Template(401, 292, 65535),
		wiretest.Set(256, wiretest.List(400, wiretest.U16(7)), wiretest.Variable("\x03"+nested), wiretest.Variable("\x03"+wiretest.U16(292, 65535)+wiretest.List(400)), "\xff"+wiretest.U16(999)))
	r.expect()
	r.ipfix(wiretest.Template(400, 7, 2))
	r.expect("292=ff00010007 293=030002000a05ff00010008 291=030124ffff03ff0001 292=16711680")
	testenv.Equal(t, fmt.Sprint(r.shapes[0].Flow.Templates[1:]), "[{0 [{7 2 0}]} {0 [{292 65535 0}]}]")
}

func TestBadInputCostsOnlyItself(t *testing.T) {
	good := wiretest.Template(256, 2, 4, 82, 65535) + wiretest.Set(256, wiretest.U32(1), wiretest.Variable("a"))
	endless := wiretest.List(257)
	for range maxDepth {
		endless = wiretest.List(257, endless)
	}
	for name, bad := range map[string]string{
		"a set past the end":   wiretest.U16(256, 99),
		"a set of no length":   wiretest.U16(256, 0, 1),
		"a stray octet":        "\x01",
		"a reserved set":       wiretest.Set(7, wiretest.U32(1)),
		"a cut value":          wiretest.Set(256, wiretest.U32(2), "\x09ab"),
		"a cut template":       wiretest.Set(2, wiretest.U16(258, 3, 1, 4)),
		"a low template ID":    wiretest.Template(5, 1, 4),
		"no scope":             wiretest.OptionsTemplate(258, 0, 1, 4),
		"too many scopes":      wiretest.OptionsTemplate(258, 2, 1, 4),
		"empty records":        wiretest.Template(258, 1, 0),
		"another layout":       wiretest.Template(258, 1, 8) + wiretest.Set(258, u64(1), "abcdef"),
		"a cut list":           wiretest.Template(257, 292, 65535) + wiretest.Set(257, wiretest.List(256, "ab")),
		"lists without an end": wiretest.Template(257, 292, 65535) + wiretest.Set(257, endless),
	} {
		r := newRig(t)
		r.ipfix(good, bad)
		r.ipfix(wiretest.Set(256, wiretest.U32(3), wiretest.Variable(""), "\x00\x00\x00"), strings.Repeat("\x00", 9))
		r.expect("2=1 82=61", "2=3 82=")
		if !slices.Equal(r.faults, []string{"192.0.2.1 flow_malformed"}) || r.passed != 1 {
			t.Errorf("%s: %d datagrams passed, with the faults %q", name, r.passed, r.faults)
		}
	}
	for data, reason := range map[string]string{"": Malformed, wiretest.U16(5, 2, 1): Malformed, wiretest.U16(9, 1): Malformed, wiretest.U16(10, 3): Malformed, wiretest.U32(5): BadVersion} {
		r := newRig(t)
		r.datagram(data)
		testenv.Equal(t, strings.Join(r.faults, ""), "192.0.2.1 "+reason)
	}
}
