package mib

import (
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
)

func TestOurOwnModuleIsBuiltInAndSound(t *testing.T) {
	c, err := Load([]string{"MIBFLOW-MIB.txt"}, func(f Fault) { t.Error(f) })
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]oid.OID{
		"targetName": TargetName, "notificationName": NotificationName, "pollProfile": PollProfile, "pollResult": PollResult,
		"pollReason": PollReason, "pollRebooted": PollRebooted, "pollIncremental": PollIncremental, "pollValues": PollValues,
		"pollDuration": PollDuration, "pollInterval": PollInterval, "recordEngineID": RecordEngineID, "recordContext": RecordContext,
		"recordInstance": RecordInstance,
	} {
		if o := get(t, Builtin(), name); o.OID != want || o.Kind != Scalar || o.Syntax.Base == Unknown || get(t, c, name).Description == "" {
			t.Errorf("%s is %+v", name, o)
		}
	}
}
