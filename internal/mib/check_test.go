package mib

import (
	"math"
	"reflect"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

// checkBothWays fails unless Check finds the same whether it keeps every module or none.
func checkBothWays(t *testing.T, folder string) Report {
	t.Helper()
	keeping, err := check(t.Context(), []string{folder}, math.MaxInt)
	must(t, err)
	forgetting, err := check(t.Context(), []string{folder}, 0)
	must(t, err)
	if !reflect.DeepEqual(forgetting, keeping) {
		t.Errorf("with no module kept:\n%v\nwith all kept:\n%v", forgetting, keeping)
	}
	return forgetting
}

func TestCheckReportsAModuleOnceHoweverOftenItIsRead(t *testing.T) {
	user := func(name, arc string) string {
		return moduleText(name, "IMPORTS example FROM EXAMPLE-SMI Speed FROM TYPES;\nspeed"+arc+" OBJECT-TYPE SYNTAX Speed ::= { example "+arc+" }")
	}
	r := checkBothWays(t, files{
		"smi": exampleSMI, "a": user("A", "2"), "z": user("Z", "3"),
		"types": moduleText("TYPES", "IMPORTS example FROM EXAMPLE-SMI;\nSpeed ::= Gauge32\nodd OBJECT-TYPE SYNTAX Absent ::= { example 4 }"),
	}.write(t))
	if r.Modules != 4 || r.Objects != 4 || len(r.Faults) != 1 || r.Faults[0].Line != 4 {
		t.Errorf("got %+v", r)
	}
}

func TestCheckOfVendorsDoesNotDependOnWhatIsKept(t *testing.T) {
	if r := checkBothWays(t, testenv.Corpus(t, "data", "mibs-profiles")); r.Objects < 1000 {
		t.Errorf("only %d objects were compared", r.Objects)
	}
}
