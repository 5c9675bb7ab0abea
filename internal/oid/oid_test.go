package oid

import (
	"cmp"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/mibflow/mibflow/internal/testenv"
)

func arcs() *rapid.Generator[[]uint32] {
	return rapid.Map(rapid.SliceOfN(rapid.Uint32(), 0, 126), func(tail []uint32) []uint32 {
		return append([]uint32{1, 3}, tail...)
	})
}

func TestWireFormOfRFC8038Figure22(t *testing.T) {
	if got := string(MustParse(".1.3.6.1.2.1.6.9").AppendBER(nil)); got != "\x06\x07\x2b\x06\x01\x02\x01\x06\x09" {
		t.Fatalf("got %x", got)
	}
}

func TestEveryFormRoundTrips(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		want := arcs().Draw(t, "arcs")
		o, ok := FromArcs(want)
		if !ok || !o.Valid() || !slices.Equal(o.Arcs(), want) || MustParse(o.String()) != o {
			t.Fatalf("%v became %v", want, o)
		}
		if back, ok := FromBER(string(o.AppendBER(nil))); !ok || back != o {
			t.Fatalf("BER of %v read back as %v", o, back)
		}
		if parent, last := o.Parent(); len(want) > 2 && parent.Child(last) != o {
			t.Fatalf("parent of %v is %v, %d", o, parent, last)
		}
	})
}

func TestCompareIsArcOrder(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		x, y := arcs().Draw(t, "x"), arcs().Draw(t, "y")
		a, _ := FromArcs(x)
		b, _ := FromArcs(y)
		if got, want := cmp.Compare(Compare(a, b), 0), slices.Compare(x, y); got != want {
			t.Fatalf("Compare(%v, %v) = %d, want %d", a, b, got, want)
		}
	})
}

func TestInvalidOIDsAreRefused(t *testing.T) {
	for _, o := range []OID{"", "\x2b\x81", "\x2b\x80\x01", "\x2b\x90\x80\x80\x80\x00", "\x2b\x81\x80\x80\x80\x80\x00", OID(make([]byte, 128))} {
		if o.Valid() {
			t.Errorf("%x is valid", string(o))
		}
	}
	for _, text := range []string{"", "1", "3.1", "1.40", "1.3.x", "1.3..6", "1.3.4294967296"} {
		if o, err := Parse(text); err == nil {
			t.Errorf("Parse(%q) = %v", text, o)
		}
	}
}
