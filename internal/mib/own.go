package mib

import (
	_ "embed" // for the module

	"github.com/mibflow/mibflow/internal/mib/smi"
	"github.com/mibflow/mibflow/internal/oid"
)

//go:embed MIBFLOW-MIB.txt
var ownText string

// The objects of MIBFLOW-MIB, which the mediator adds to what a device says.
const (
	// Own is 1.3.6.1.4.1.32473.8038.
	Own oid.OID = "\x2b\x06\x01\x04\x01\x81\xfd\x59\xbe\x66"

	TargetName       = Own + "\x01\x01"
	NotificationName = Own + "\x01\x02"
	RecordEngineID   = Own + "\x01\x03"
	RecordContext    = Own + "\x01\x04"
	RecordInstance   = Own + "\x01\x05"

	PollStatus      = Own + "\x02"
	PollProfile     = PollStatus + "\x01"
	PollResult      = PollStatus + "\x02"
	PollReason      = PollStatus + "\x03"
	PollRebooted    = PollStatus + "\x04"
	PollIncremental = PollStatus + "\x05"
	PollValues      = PollStatus + "\x06"
	PollDuration    = PollStatus + "\x07"
	PollInterval    = PollStatus + "\x08"
)

// ownModule is built in as the standard modules are, without descriptions. A test holds it free of faults.
func ownModule() *smi.Module {
	modules, _ := smi.Parse(ownText)
	for i := range modules[0].Definitions {
		modules[0].Definitions[i].Description = ""
	}
	return modules[0]
}
