package console

import (
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestAnAddressThatWasNotKeptIsAProblemWithItsCure(t *testing.T) {
	for reason, cure := range map[string]string{"other_family": "once for each family", "unroutable": "can't be a source", "device_limit": "too many"} {
		o := firstLook(t, sample("export_source_not_kept_total", 7, "collector=main", "reason="+reason))
		testenv.Contains(t, text(o), "warning | failure | Collector main got 7 observations from the mediator's address", cure)
	}
}
