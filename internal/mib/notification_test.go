package mib

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
)

func TestANotificationKeepsItsNameThroughSNMPv1(t *testing.T) {
	file := filepath.Join(t.TempDir(), "alarms.mib")
	err := os.WriteFile(file, []byte(`ALARMS-MIB DEFINITIONS ::= BEGIN
IMPORTS enterprises FROM SNMPv2-SMI;
alarms OBJECT IDENTIFIER ::= { enterprises 32473 }
newAlarm NOTIFICATION-TYPE STATUS current DESCRIPTION "" ::= { alarms 1 }
oldAlarm TRAP-TYPE ENTERPRISE alarms ::= 1
alarmObjects OBJECT IDENTIFIER ::= { alarms 2 }
END`), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	c, err := Load([]string{file}, nil)
	if err != nil {
		t.Fatal(err)
	}
	for dotted, want := range map[string]string{
		"1.3.6.1.2.1.33.2.0.1":    "upsTrapOnBattery",
		"1.3.6.1.2.1.14.16.2.0.2": "ospfNbrStateChange",
		"1.3.6.1.2.1.16.0.0.1":    "risingAlarm", // from an agent whose enterprise already ends in 0
		"1.3.6.1.2.1.33.2.0.9":    "upsTraps.0.9",
		"1.3.6.1.4.1.32473.0.1":   "oldAlarm",
		"1.3.6.1.4.1.32473.0.2":   "alarms.0.2",
	} {
		if got := c.Name(oid.MustParse(dotted)); got != want {
			t.Errorf("%s is %s, want %s", dotted, got, want)
		}
	}
	for name, want := range map[string]string{"upsTrapOnBattery": "1.3.6.1.2.1.33.2.0.1", "newAlarm": "", "alarmObjects": "", "1.3": ""} {
		if o, err := c.Resolve(name); err != nil || c.ViaV1(o).String() != want {
			t.Errorf("%s arrives as %q, want %q: %v", name, c.ViaV1(o), want, err)
		}
	}
	if text, err := c.Describe("1.3.6.1.2.1.33.2.0.1"); !strings.HasPrefix(text, "UPS-MIB::upsTrapOnBattery") {
		t.Errorf("described as %q: %v", text, err)
	}
}
