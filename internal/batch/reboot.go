package batch

import (
	"fmt"
	"net/netip"
	"time"
)

// RebootPrefix starts the keys under which a shaper tells ingest of a device whose annotations it has dropped.
const RebootPrefix = "rebooted"

// Reboot is the value of such a key.
type Reboot struct {
	Device netip.Addr `json:"device"`
	Seen   time.Time  `json:"seen"`
}

// Key returns the device's key.
func (r Reboot) Key() string { return fmt.Sprintf("%s.%x", RebootPrefix, r.Device.AsSlice()) }
