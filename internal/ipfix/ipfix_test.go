package ipfix

import (
	"bytes"
	"encoding/hex"
	"encoding/xml"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
)

func TestSequenceCountsDataRecordsOnly(t *testing.T) {
	w := Writer{Domain: 7, ExportTime: 1, Sequence: 1<<32 - 1}
	w.Add(TemplateSet, Template{Fields: []Field{{Element: 1, Length: 2, Enterprise: 32473}}}.Append(nil, 256))
	w.Add(256, []byte{0, 1})
	predicted := w.LenWith(256, 2)
	if w.Add(256, []byte{0, 2}); w.Len() != predicted {
		t.Errorf("the message has %d octets, and LenWith said %d", w.Len(), predicted)
	}
	w.End()
	w.Add(TemplateSet, AppendWithdrawal(nil, 256))
	w.End()
	want := "000a002800000001ffffffff00000007" + "00020010010000018001000200007ed9" + "0100000800010002" +
		"000a0018000000010000000100000007" + "0002000801000000"
	if got := hex.EncodeToString(w.Buffer); got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func TestLengthPrefixes(t *testing.T) {
	for size, want := range map[int]string{0: "00", 254: "fe", 255: "ff00ff", 65000: "fffde8"} {
		if got := AppendVariable(nil, make([]byte, size)); hex.EncodeToString(got[:len(got)-size]) != want {
			t.Errorf("%d octets have the prefix %x, want %s", size, got[:len(got)-size], want)
		}
	}
	for size := 1; size < 600; size++ {
		o := oid.OID(strings.Repeat("\x01", size))
		if !bytes.Equal(AppendOID(nil, o), AppendVariable(nil, o.AppendBER(nil))) {
			t.Fatalf("an OID of %d octets has the wrong prefix", size)
		}
	}
}

func TestElementNumbersAreIANAs(t *testing.T) {
	data, err := os.ReadFile(testenv.Corpus(t, "specs", "iana-ipfix.xml"))
	if err != nil {
		t.Fatal(err)
	}
	var registry struct {
		Records []struct {
			Name string `xml:"name"`
			ID   string `xml:"elementId"`
		} `xml:"registry>record"`
	}
	if err := xml.Unmarshal(data, &registry); err != nil {
		t.Fatal(err)
	}
	numbers := map[string]string{"maxelement": "0x7fff"}
	for _, r := range registry.Records {
		numbers[strings.ToLower(strings.TrimSpace(r.Name))] = r.ID
	}
	file, err := parser.ParseFile(token.NewFileSet(), "elements.go", nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	checked := 0
	for n := range ast.Preorder(file) {
		if spec, ok := n.(*ast.ValueSpec); ok && spec.Type != nil {
			name, value := spec.Names[0].Name, spec.Values[0].(*ast.BasicLit).Value
			if checked++; numbers[strings.ToLower(name)] != value {
				t.Errorf("%s is %s, and %q in the registry", name, value, numbers[strings.ToLower(name)])
			}
		}
	}
	if checked < 60 {
		t.Errorf("found only %d elements", checked)
	}
}
