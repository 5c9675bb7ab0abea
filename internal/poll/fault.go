package poll

import (
	"errors"
	"fmt"

	"github.com/mibflow/mibflow/internal/snmp"
)

// Fault is something that cost a poll some or all of its values.
type Fault struct {
	Reason string // one of a fixed set, for metrics
	Detail string // in plain words, with the cure where one is known
}

func (f *Fault) Error() string { return f.Detail }

// The reasons of faults. Those of SNMPv3 refusals come from usm.Refusal.
const (
	Timeout        = "timeout"
	Network        = "network"
	WrongSource    = "wrong_source"
	Malformed      = "malformed"
	SecurityModel  = "wrong_security_model"
	UnknownContext = "unknown_context"
	Denied         = "access_denied"
	AgentError     = "agent_error"
	Loop           = "loop"
	WrongOID       = "wrong_oid"
	MaxVarbinds    = "max_varbinds"
	MaxDuration    = "max_duration"
	Stopped        = "stopped"
	SetRefused     = "set_refused"
)

func faultf(reason, format string, args ...any) *Fault {
	return &Fault{Reason: reason, Detail: fmt.Sprintf(format, args...)}
}

// AsFault returns an error of this package as the Fault that it is.
func AsFault(err error) *Fault {
	var f *Fault
	if !errors.As(err, &f) {
		return &Fault{Reason: Network, Detail: err.Error()}
	}
	return f
}

// silent reports whether the fault is a request that got no usable answer.
func (f *Fault) silent() bool { return f != nil && (f.Reason == Timeout || f.Reason == Malformed) }

func statusFault(status snmp.Status, at fmt.Stringer) *Fault {
	if status == snmp.AuthorizationError {
		return faultf(Denied, "the device answered authorizationError: it gives this credential no access here, or wants a higher security level")
	}
	return faultf(AgentError, "the device answered %s at %s", status, at)
}
