package usm

import (
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Refusal is why a message was not accepted. The zero value is no refusal.
type Refusal uint8

// The first six are numbered as their counters under usmStats.
const (
	Accepted Refusal = iota
	UnsupportedLevel
	NotInTimeWindow
	UnknownUser
	UnknownEngineID
	WrongDigest
	DecryptionError
	SourceNotAllowed
	EngineNotAllowed
)

// Reason returns the refusal as a metric label.
func (r Refusal) Reason() string {
	return [...]string{
		"", "wrong_security_level", "not_in_time_window", "unknown_user", "unknown_engine_id", "wrong_auth_key", "wrong_priv_key",
		"source_not_allowed", "engine_not_allowed",
	}[r]
}

// Reported returns the refusal that a Report's varbind names, if it is one of USM's.
func Reported(name oid.OID) (Refusal, bool) {
	if !name.Under(snmp.USMStats) {
		return Accepted, false
	}
	arc, _ := name.After(snmp.USMStats).Next()
	return Refusal(arc), arc >= uint32(UnsupportedLevel) && arc <= uint32(DecryptionError)
}
