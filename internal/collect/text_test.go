package collect

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/wiretest"
)

func FuzzTextIsSafeOnATerminal(f *testing.F) {
	const headerLength = 16
	f.Add([]byte(wiretest.Template(256, 82, 4, 450, 4) + set(256, "\x1b[2J\x1b[2J")))
	for _, form := range []string{"row", "table", "indexed", "mapped"} {
		message, err := os.ReadFile("../../rfc8038/testdata/" + form + "-options.ipfix")
		if err != nil {
			f.Fatal(err)
		}
		f.Add(message[headerLength:])
	}
	f.Fuzz(func(t *testing.T, sets []byte) {
		records, _ := ReadAll(strings.NewReader(messageOf(0, string(sets))), nil)
		var shown bytes.Buffer
		testenv.Equal(t, NewPrinter(&shown).Print(records), nil)
		if !naming.IsPrintable(strings.NewReplacer("\n", "", "\ufffd", "").Replace(shown.String())) {
			t.Errorf("not safe on a terminal: %q", shown.String())
		}
	})
}
