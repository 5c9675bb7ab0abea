package rfc8038

import (
	"os"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func readFile(t *testing.T, path string) []Record {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	records, problems := readAll(new(Decoder), file)
	if problems != nil {
		t.Fatal(problems)
	}
	return records
}

func TestExamplesOfRFC8038(t *testing.T) {
	for file, want := range map[string]struct {
		records int
		context string
		value   string // in the last record
	}{
		"6.1-scalar":              {6, "", "tcpCurrEstab(1.3.6.1.2.1.6.9.0)=29"},
		"6.3-row":                 {3, "", "ospfNbrState(1.3.6.1.2.1.14.10.1.6.192.0.2.3.0)=down(1)"},
		"6.4-augmented-corrected": {3, "", "ifName(1.3.6.1.2.1.31.1.1.1.1.3)=FastEthernet 30"},
		"6.5-indexed":             {2, "", "ipIfStatsInForwDatagrams(1.3.6.1.2.1.4.31.3.1.12.2.10)=20000"},
		"6.6-indexed-by-element":  {4, "", "ifOutQLen(1.3.6.1.2.1.2.2.1.21.16)=0"},
		"6.7-context":             {2, "con2", "ospfNbrRtrId(1.3.6.1.2.1.14.10.1.3.192.0.2.2.0)=2.2.2.2"},
	} {
		t.Run(file, func(t *testing.T) {
			records := readFile(t, testenv.Corpus(t, "data", "rfc8038", file+".ipfix"))
			testenv.Equal(t, len(records), want.records)
			testenv.Equal(t, records[len(records)-1].Context, want.context)
			testenv.Contains(t, summarise(records[len(records)-1:]), want.value)
		})
	}
}
