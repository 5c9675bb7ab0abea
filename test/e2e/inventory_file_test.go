package e2e

import (
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestCheckSaysHowAnExportWasRead(t *testing.T) {
	t.Parallel()
	status, output := limitsCheck(t, limitsBase+"targets_file: data", "Sites, as of May\nName,Mgmt IP,Status,Community,Switch,Port\n"+
		"ap1,192.0.2.1/24,Active,hunter2,sw1,24\nap2,192.0.2.2/24,Offline,hunter2,sw1,25\npanel,,Active,,,\n")
	testenv.Equal(t, status, 0)
	testenv.Contains(t, output, "1 target,",
		"data:2: columns: Name -> name, Mgmt IP -> address, Status -> status, Community -> community; ignored: Switch, Port",
		`data:4: skipped "ap2": it is disabled (Status is "Offline")`, `data:5: skipped "panel": it has no address`, "targets_columns: {Port: ignore}")
}
