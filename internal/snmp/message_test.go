package snmp

import (
	"errors"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
)

func linkDown() PDU {
	column := func(n uint32) oid.OID { return oid.MustParse("1.3.6.1.2.1.2.2.1").Child(n, 7) }
	return PDU{Type: TrapV2, RequestID: 42, Varbinds: EncodeVarbinds(
		Varbind{Name: SysUpTime, Type: TimeTicks, Number: 123456},
		Varbind{Name: TrapOID, Type: ObjectIdentifier, Octets: string(GenericTraps.Child(3))},
		Varbind{Name: column(1), Type: Integer, Number: 7},
		Varbind{Name: column(7), Type: Integer, Number: 1},
		Varbind{Name: column(8), Type: Integer, Number: 2},
	)}
}

func samples() map[string]string {
	security := USM{EngineID: "\x80\x00\x00\x00\x01", Boots: 2, Time: 300, User: "ops", Digest: "twelve octet", Salt: "8 octets"}
	v1 := PDU{Type: TrapV1, Varbinds: linkDown().Varbinds, Trap: TrapHeader{Enterprise: GenericTraps, Agent: Varbind{Octets: "\xc0\x00\x02\x01"}}}
	datagrams := map[string]string{}
	for name, m := range map[string]Message{
		"v1":        {Version: V1, Community: "public", PDU: v1},
		"v2c":       {Version: V2c, Community: "public", PDU: linkDown()},
		"signed":    {Version: V3, ID: 1, MaxSize: 1500, Flags: Auth, USM: security, ContextName: "ospf1", PDU: linkDown()},
		"encrypted": {Version: V3, ID: 1, MaxSize: 1500, Flags: Level, USM: security, Encrypted: strings.Repeat("x", 300)},
	} {
		datagrams[name] = string(m.Append(nil))
	}
	return datagrams
}

func TestTruncationIsRefusedAndPaddingIsNot(t *testing.T) {
	for name, datagram := range samples() {
		var plain, padded Message
		for size := range len(datagram) {
			if err := plain.Parse(datagram[:size]); !errors.Is(err, ErrMalformed) {
				t.Fatalf("%s cut to %d octets: %v", name, size, err)
			}
		}
		if err := errors.Join(plain.Parse(datagram), padded.Parse(datagram+"\x00\x00\x00")); err != nil || plain != padded {
			t.Errorf("%s: %v\n%+v\n%+v", name, err, plain, padded)
		}
	}
}

func TestErrorsNameWhatIsWrong(t *testing.T) {
	v2c, signed := samples()["v2c"], samples()["signed"]
	for _, c := range []struct{ datagram, old, changed, want string }{
		{v2c, "02 01 01 04", "02 01 02 04", ErrVersion.Error()},
		{v2c, "04 06 70", "05 06 70", "bad community"},
		{v2c, "63 a7", "63 a9", "bad PDU"},
		{v2c, "02 01 2a", "04 01 2a", "bad request-id"},
		{v2c, "30 0f 06 08", "31 0f 06 08", "bad varbind list"},
		{signed, "04 01 01 02 01 03", "04 01 01 02 01 04", ErrSecurityModel.Error()},
		{signed, "04 01 01 02 01 03", "04 01 02 02 01 03", "bad msgFlags"},
		{signed, "02 02 01 2c", "02 02 81 2c", "bad msgAuthoritativeEngineTime"},
	} {
		var m Message
		if err := m.Parse(strings.Replace(c.datagram, octets(c.old), octets(c.changed), 1)); err == nil || !strings.HasSuffix(err.Error(), c.want) {
			t.Errorf("with %s: got %v, want %s", c.changed, err, c.want)
		}
	}
}

func TestV1TrapSurvivesABadAddressABadTimeAndNoList(t *testing.T) {
	var m Message
	err := m.Parse(element(tagSequence, octets("02 01 00 04 01 63"), element(byte(TrapV1), octets("06 02 2b 06  40 00  02 01 06  02 01 09  43 00"))))
	if want := (TrapHeader{Enterprise: "\x2b\x06", Generic: 6, Specific: 9}); err != nil || m.PDU.Trap != want {
		t.Errorf("got %+v, %v", m.PDU.Trap, err)
	}
}

func scan(datagram string) (n int) {
	var m Message
	if m.Parse(datagram) != nil {
		return -1
	}
	for v := (Varbind{}); m.PDU.Varbinds.Next(&v); {
		n++
	}
	return n
}

func TestReadingAllocatesNothing(t *testing.T) {
	for name, datagram := range samples() {
		if n := testing.AllocsPerRun(100, func() { scan(datagram); scan(datagram[:20]) }); n != 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
}

func BenchmarkScanLinkDown(b *testing.B) {
	datagram := samples()["v2c"]
	b.ReportAllocs()
	for b.Loop() {
		if scan(datagram) != 5 {
			b.Fatal("the trap was misread")
		}
	}
}

// FuzzParse checks that whatever is read is also written and read back the same.
func FuzzParse(f *testing.F) {
	for _, datagram := range samples() {
		f.Add(datagram)
	}
	f.Fuzz(func(t *testing.T, datagram string) {
		var m, again Message
		if m.Parse(datagram) != nil {
			return
		}
		if u := m.USM; u.Size > len(datagram) || !strings.HasPrefix(datagram[u.DigestAt:u.Size], u.Digest) {
			t.Fatalf("the digest is not at %d of %d", u.DigestAt, u.Size)
		}
		written := m.Append(nil)
		if m.PDU.Type == TrapV1 { // its unreadable fields have no exact form
			m.PDU.Trap = TrapHeader{}
		}
		err := again.Parse(string(written))
		if again.PDU.Trap = m.PDU.Trap; err != nil || again != m {
			t.Fatalf("%v\nread    %+v\nwritten %+v", err, m, again)
		}
	})
}

func FuzzVarbinds(f *testing.F) {
	f.Add(string(linkDown().Varbinds))
	f.Add(octets("30 0b 06 03 2b 80 06 41 04 ff ff ff ff  30 06 06 02 2b 06 06 00"))
	f.Fuzz(func(t *testing.T, list string) {
		for _, v := range all(Varbinds(list)) {
			if v.Type == Invalid {
				continue
			}
			if again := all(EncodeVarbinds(v)); !v.Name.Valid() || len(again) != 1 || again[0] != v {
				t.Fatalf("read %+v, and then %+v", v, again)
			}
		}
	})
}
