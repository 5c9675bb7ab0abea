package rfc8038

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestStreamEndsWithItsCause(t *testing.T) {
	broken, good := errors.New("reset"), upTime(1)
	for want, c := range map[string]struct {
		tail  io.Reader
		cause error
	}{
		"reset":                             {iotest.ErrReader(broken), broken},
		"76: reset":                         {io.MultiReader(strings.NewReader(good[:9]), iotest.ErrReader(broken)), broken},
		"the input ends inside the message": {strings.NewReader(good[:1]), io.ErrUnexpectedEOF},
		"after 4 of its 76 octets":          {strings.NewReader(good[:4]), io.ErrUnexpectedEOF},
		"after 75 of its 76 octets":         {strings.NewReader(good[:75]), io.ErrUnexpectedEOF},
		"the version is 9":                  {strings.NewReader(u16(9) + good), nil},
		"the length is 3":                   {strings.NewReader(u16(10, 3) + good), nil},
	} {
		records, problems := readAll(&Decoder{Exporter: "peer"}, iotest.OneByteReader(io.MultiReader(strings.NewReader(good), c.tail)))
		testenv.Equal(t, summarise(records), oneTick)
		if len(problems) != 1 || problems[0].Kind != Failed || c.cause != nil && !errors.Is(problems[0], c.cause) {
			t.Fatalf("got %#v, want a failure for %q", problems, want)
		}
		testenv.Contains(t, problems[0].Error(), "peer: message at octet 76: ", want)
	}
}

func TestLoopThatWasLeftCanBeTakenUp(t *testing.T) {
	var d Decoder
	stream := strings.NewReader(upTime(5) + messageOf(2, set(256, u32(1))))
	for range d.Messages(stream) {
		break
	}
	records, problems := readAll(&d, stream)
	testenv.Equal(t, summarise(records), oneTick)
	testenv.Equal(t, len(problems), 0)
}

func TestResetStartsAnotherSession(t *testing.T) {
	var d Decoder
	feed(&d, upTime(1))
	d.Reset()
	d.Exporter = "next"
	_, problems := feed(&d, messageOf(0, set(256, u32(1))))
	testenv.Contains(t, fmt.Sprint(problems), "next: message at octet 0:", "no template 256")
}

func TestBudgetIsShared(t *testing.T) {
	budget := &Budget{MaxMemory: domainCost * 3 / 2}
	first, second := &Decoder{Budget: budget}, &Decoder{Budget: budget}
	feed(first, upTime(1))
	held := budget.Used()
	_, problems := feed(second, upTime(1))
	testenv.Contains(t, fmt.Sprint(problems), "393216 octets for all sessions")
	testenv.Equal(t, budget.Used(), held)

	first.Reset()
	testenv.Equal(t, budget.Used(), 0)
	got, _ := feed(second, upTime(1))
	testenv.Equal(t, got, oneTick)
}

func TestNilAndZeroArguments(t *testing.T) {
	var none *Decoder
	none.Reset()
	new(Decoder).Reset()
	_, problems := none.Decode([]byte(upTime(1)))
	testenv.Contains(t, fmt.Sprint(problems), "the Decoder is nil")
	_, problems = readAll(none, strings.NewReader(""))
	testenv.Contains(t, fmt.Sprint(problems), "the Decoder is nil")
	_, problems = readAll(new(Decoder), nil)
	testenv.Contains(t, fmt.Sprint(problems), "the reader is nil")
	_, problems = new(Decoder).Decode(nil)
	testenv.Contains(t, fmt.Sprint(problems), "it has 0 octets")
	_, problems = feed(&Decoder{MaxMemory: -1}, upTime(1))
	testenv.Contains(t, fmt.Sprint(problems), "limit of -1 octets")

	got, _ := feed(&Decoder{MIBs: new(MIBs), Budget: new(Budget)}, upTime(1))
	testenv.Equal(t, got, oneTick)
	testenv.Equal(t, (*Budget)(nil).Used(), 0)
	testenv.Equal(t, (*Record)(nil).Find("sysName"), nil)
	testenv.Equal(t, string((*Record)(nil).AppendJSON(nil)), "null")
	testenv.Contains(t, fmt.Sprint((*Value)(nil).UnmarshalJSON([]byte("{}"))), "not nil")
}

func TestLoadMIBsReportsAMissingPath(t *testing.T) {
	_, err := LoadMIBs(filepath.Join(t.TempDir(), "absent"))
	testenv.Equal(t, errors.Is(err, fs.ErrNotExist), true)
}

func FuzzMessages(f *testing.F) {
	f.Add([]byte(upTime(1) + messageOf(2, set(256, u32(1))) + u16(10)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		d := Decoder{Budget: new(Budget)}
		records, _ := readAll(&d, strings.NewReader(string(stream)))
		for i := range records {
			for v := range records[i].Values() {
				answers(t, v)
			}
		}
		d.Reset()
		testenv.Equal(t, d.Budget.Used(), 0)
	})
}
