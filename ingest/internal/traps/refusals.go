package traps

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/refusals"
	"github.com/mibflow/mibflow/internal/snmp/usm"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// stormReminder is how often a storming device is named.
const stormReminder = 5 * time.Minute

func newRefusals(tel telemetry.Telemetry, dropped *prometheus.CounterVec) *refusals.List {
	messages := map[string]string{
		dropMalformed:      "it is not valid SNMP",
		dropVersion:        "it is not SNMPv1, v2c or v3",
		dropSecurityModel:  "it names a security model other than USM",
		dropCommunity:      "its community is not among traps.credentials",
		dropSource:         "its credential does not allow its source network",
		dropNotATrap:       "it is neither a trap nor an inform",
		dropNoTrapOID:      "it has no readable snmpTrapOID",
		dropContext:        "its context name is too long, is not UTF-8, or is a community",
		dropDenied:         "traps.allow or traps.deny rules it out",
		dropLoop:           "we forwarded it ourselves, and it has come back: look at traps.forward, and at where that manager forwards",
		dropRateLimit:      "its device is over traps.rate_limit",
		dropTooBig:         "its answer would be larger than its own msgMaxSize, or than a datagram",
		dropStorm:          "its device is storming, and the last room on the bus is kept for the others",
		dropBusUnavailable: "the bus is away or not keeping up",

		usm.UnsupportedLevel.Reason(): "its security level is not the one that its user has",
		usm.NotInTimeWindow.Reason(): "it is stale: a replay, an inform whose sender has yet to learn our clock, or a trap whose sender's engineTime stands still " +
			"or was reset without raising engineBoots, which ignore_time_window accepts",
		usm.UnknownUser.Reason():      "its user is not among traps.credentials",
		usm.UnknownEngineID.Reason():  "its engine ID is illegal, or it is an inform for another engine",
		usm.WrongDigest.Reason():      "authentication failed, so the sender has another auth protocol or password",
		usm.DecryptionError.Reason():  "decryption failed, so the sender has another priv protocol or password",
		usm.EngineNotAllowed.Reason(): "its credential does not allow its engine ID",
	}
	reasons := map[string]refusals.Reason{}
	for name, why := range messages {
		r := refusals.Warn(why)
		switch name {
		case dropStorm:
			r.Reminder = stormReminder
		case dropDenied:
			r.Level = zap.DebugLevel // the user asked for it
		}
		reasons[name] = r
	}
	return refusals.New(tel, dropped, reasons)
}
