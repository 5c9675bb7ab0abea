package poll

import (
	"errors"
	"fmt"
	"regexp"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// Fault is something that cost a poll some or all of its values.
type Fault struct {
	Reason string // one of a fixed set, for metrics
	Detail string // in plain words, with the cure where one is known
	// Waited says that a request ran into its timeout, whatever was made of that.
	Waited bool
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
	EarlyEnd       = "early_end"
	NoObjects      = "no_objects"
	NoProfile      = "no_profile"
	MaxVarbinds    = "max_varbinds"
	MaxDuration    = "max_duration"
	MaxContexts    = "max_contexts"
	Stopped        = "stopped"
	SetRefused     = "set_refused"
)

// namedInstance matches an instance in a table whose index is a name, which may be a
// community: those of SNMP's own modules, and Cisco's contexts. Its group is the column.
var namedInstance = regexp.MustCompile(`(1\.3\.6\.1\.(?:6\.3\.1[2368]|4\.1\.9\.9\.468)(?:\.\d+){4})(?:\.\d+){2,}`)

// faultf keeps such an index out of the detail, which goes to the log and the console.
func faultf(reason, format string, args ...any) *Fault {
	return &Fault{Reason: reason, Detail: namedInstance.ReplaceAllString(fmt.Sprintf(format, args...), "$1.(index withheld)")}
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

// local reports whether the fault concerns only the object that was asked for.
func (f *Fault) local() bool {
	return f.Reason == AgentError || f.Reason == Loop || f.Reason == WrongOID || f.Reason == EarlyEnd
}

// Passing reports whether the agent may still be asked for other objects after err.
func Passing(err error) bool { return err == nil || AsFault(err).local() }

func (s *Session) statusFault(status snmp.Status, at oid.OID) *Fault {
	switch {
	case status != snmp.AuthorizationError:
		return faultf(AgentError, "the device answered %s at %s", status, at)
	case s.access.Version == snmp.V3 && s.access.User.Level != snmp.Level:
		// Access control answers so when it wants more than USM does (RFC 3413 section 3.2, step 5).
		return faultf(usm.UnsupportedLevel.Reason(),
			"wrong security level, most likely: the device answered authorizationError, so it wants auth and priv, or gives user %q no access", s.access.User.User)
	}
	return faultf(Denied, "the device answered authorizationError: it gives this credential no access here")
}
