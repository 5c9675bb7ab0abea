package rfc8038

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/testenv"
)

const oneTick = "sysUpTime(" + sysUpTime + ".0)=0:00:00.01"

func TestTemplateLifetimes(t *testing.T) {
	data, same, other := set(256, u32(1)), templateOf(256, 441, 4), templateOf(256, 440, 4)
	for name, c := range map[string]struct {
		datagram      bool
		sets          string
		want, problem string
	}{
		"sent again":            {false, same, oneTick, ""},
		"withdrawn":             {false, set(2, u16(256, 0)), "", "no template 256"},
		"all withdrawn":         {false, set(2, u16(2, 0)), "", "no template 256"},
		"options withdrawn":     {false, set(3, u16(3, 0)), oneTick, ""},
		"unknown withdrawn":     {false, set(2, u16(300, 0)), oneTick, "was not defined"},
		"withdrawn over UDP":    {true, set(2, u16(256, 0)), oneTick, "is ignored"},
		"options go with it":    {false, set(2, u16(256, 0)) + same, "mibObjectValueTimeTicks()=1", "no MIB field options"},
		"redefined":             {true, other, "mibObjectValueGauge()=1", "no MIB field options"},
		"redefined over TCP":    {false, other + objects(256, example+".1"), example + ".1()=1", "without a withdrawal"},
		"options come first":    {true, objects(256, example+".1") + other, example + ".1()=1", ""},
		"the latest options":    {false, objects(256, example+".1"), example + ".1()=0:00:00.01", ""},
		"a reserved set":        {false, set(4, "abcd"), oneTick, "reserved"},
		"a padded template set": {false, set(2, u16(300, 1, 1, 8), u32(0), "\x00"), oneTick, ""},
	} {
		t.Run(name, func(t *testing.T) {
			s := &Decoder{Datagram: c.datagram}
			feed(s, upTime(5))
			got, problems := feed(s, messageOf(2, c.sets, data))
			testenv.Equal(t, got, c.want)
			testenv.Equal(t, len(problems), min(len(c.problem), 1))
			testenv.Contains(t, fmt.Sprint(problems), c.problem)
		})
	}
}

func TestDomainsAreApart(t *testing.T) {
	s, second := new(Decoder), []byte(messageOf(0, set(256, u32(1))))
	feed(s, upTime(1))
	second[15] = 2
	_, problems := feed(s, string(second))
	testenv.Contains(t, fmt.Sprint(problems), "domain 2 has no template 256")
}

func TestMalformedMessageSaysWhereAndLeavesNoTrace(t *testing.T) {
	deep := list(300)
	for range maxListDepth + 1 {
		deep = list(300, deep)
	}
	var wide []int
	for range 100 {
		wide = append(wide, 210, 0)
	}
	for want, sets := range map[string]string{
		"set 300 at octet 32 of the message: its length is 99":               u16(300, 99),
		"its header is cut off":                                              "\x01",
		"template 300: field 1: the set ends before it":                      set(2, u16(300, 2, 1, 8)),
		"template 300: 0 of its 1 fields":                                    optionsOf(300, 0, 1, 8),
		"template 5: IDs below 256":                                          templateOf(5, 1, 8),
		"all its fields have length 0":                                       templateOf(300, 1, 0),
		"template 300, field 1 (interfaceName): it has 9 octets, but only 2": templateOf(300, 4, 1, 82, 65535) + set(300, "\x06\x09ab"),
		"field 0 (mibObjectValueOID): 0x0601ff":                              templateOf(300, 436, 3) + objects(300, sysName) + set(300, "\x06\x01\xff"),
		"field 2 (mibObjectIdentifier): 0x78":                                set(900, u16(256, 0), variable("x")),
		"field 0 (mibObjectValueRow): template 301, field 0": templateOf(300, 444, 65535) + optionsOf(301, 1, 434, 4) +
			objects(300, example) + set(300, list(301, "ab")),
		"nested more than 8 deep": templateOf(300, 292, 65535) + set(300, deep),
		"more than 131072 values": templateOf(300, append(wide, 4, 1)...) + set(300, strings.Repeat("x", 2000)),
	} {
		s := new(Decoder)
		feed(s, upTime(5))
		before := s.session.memory
		got, problems := feed(s, messageOf(2, set(256, u32(9)), set(2, u16(256, 0)), sets))
		if got != "" || len(problems) != 1 || problems[0].Kind != Malformed || !strings.Contains(problems[0].Text, want) {
			t.Errorf("got %q and %v, want only %q", got, problems, want)
		}
		got, _ = feed(s, messageOf(2, set(256, u32(1))))
		testenv.Equal(t, got, oneTick)
		testenv.Equal(t, s.session.memory, before)
	}
	for want, datagram := range map[string]string{"less than a header": "", "version is 9": u16(9) + upTime(1)[2:], "but there are": upTime(1) + "x"} {
		_, problems := feed(new(Decoder), datagram)
		testenv.Contains(t, fmt.Sprint(problems), want)
	}
}

func TestSequenceNumbers(t *testing.T) {
	s := new(Decoder)
	feed(s, upTime(1))
	for i, step := range []struct {
		stream, number int
		want           string
	}{
		{0, 2, ""}, {0, 6, "sequence number 6, not 3; records missing: 3"}, {0, 3, "late"}, {0, 7, ""},
		{0, 0, "restarted"}, {0, 1, ""}, {0, 2, ""},
		{1, -1, ""}, {0, 3, ""}, {1, 0, ""}, {1, 2, "stream 1"},
	} {
		records, problems := s.DecodeSCTP([]byte(messageOf(step.number, set(256, u32(1)))), uint16(step.stream))
		if len(records) != 1 || len(problems) != min(len(step.want), 1) || !strings.Contains(fmt.Sprint(problems), step.want) {
			t.Errorf("step %d: got %d records and %v, want %q", i, len(records), problems, step.want)
		}
	}
}

func TestStateIsBounded(t *testing.T) {
	for _, datagram := range []bool{false, true} {
		s, refused := &Decoder{MaxMemory: 1 << 20, Datagram: datagram, Budget: new(Budget)}, 0
		for id := 1000; id < 5000; id++ {
			if _, problems := feed(s, messageOf(0, templateOf(id, 441, 4), objects(id, sysUpTime))); len(problems) > 0 {
				testenv.Contains(t, problems[0].Text, "limit of 1 MiB a session")
				refused++
			}
			if s.session.memory > s.MaxMemory {
				t.Fatalf("the session holds %d octets", s.session.memory)
			}
		}
		// Over UDP the session starts afresh; over TCP a withdrawal makes room.
		if refused == 0 || datagram != (refused < 5) {
			t.Errorf("datagram %v: %d messages were refused", datagram, refused)
		}
		feed(s, messageOf(0, set(2, u16(2, 0))))
		got, _ := feed(s, upTime(1))
		testenv.Equal(t, got, oneTick)
		s.Reset()
		testenv.Equal(t, s.Budget.Used(), 0)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(upTime(1)[headerLength:]))
	f.Add([]byte(templateOf(256, 291, 65535, 293, 65535) + set(256, variable("\x03"+u16(14, 2, 5)), variable("\x03"+set(256, "\x00\x00")))))
	for _, form := range []string{"row", "table", "indexed", "mapped"} {
		message, err := os.ReadFile("testdata/" + form + "-options.ipfix")
		if err != nil {
			f.Fatal(err)
		}
		f.Add(message[headerLength:])
	}
	f.Fuzz(func(t *testing.T, sets []byte) {
		s := new(Decoder)
		records, problems := s.Decode([]byte(messageOf(0, string(sets))))
		if all := fmt.Sprint(problems) + jsonOf(records); !naming.IsPrintable(strings.NewReplacer("\n", "", "\ufffd", "").Replace(all)) {
			t.Errorf("not safe on a terminal: %q", all)
		}
		for _, r := range records {
			var back Record
			if err := json.Unmarshal(r.AppendJSON(nil), &back); err != nil {
				t.Fatalf("%v in %s", err, r.AppendJSON(nil))
			}
			testenv.Equal(t, jsonOf([]Record{back}), jsonOf([]Record{r}))
		}
		if len(problems) > 0 && problems[0].Kind == Malformed {
			testenv.Equal(t, s.session.memory, 0)
		}
	})
}
