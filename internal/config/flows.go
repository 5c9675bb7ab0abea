package config

import (
	"net/netip"
	"slices"
	"time"
)

// DefaultFlows is where flows are received unless told otherwise.
const DefaultFlows = "0.0.0.0:2055"

// Flows configures the receiver of NetFlow and IPFIX.
type Flows struct {
	Listen        []Listener    `yaml:"listen" doc:"UDP addresses to receive NetFlow v5, v9 and IPFIX on. The default is udp://0.0.0.0:2055 where flows.networks is given."`
	Networks      Networks      `yaml:"networks" doc:"Exporters that are admitted besides the targets' own addresses."`
	MaxBytes      Size          `yaml:"max_bytes" doc:"The room for flows on the bus, beside bus.max_bytes. It is divided evenly among two streams a partition."`
	TemplateWait  time.Duration `yaml:"template_wait" doc:"How long data waits for its template before it is dropped."`
	ReceiveBuffer Size          `yaml:"receive_buffer" doc:"The socket buffer to ask the kernel for."`
}

// On reports whether flows are received.
func (f *Flows) On() bool { return len(f.Listen) > 0 }

func (f *Flows) validate(v *validator) {
	if f.Listen == nil && len(f.Networks) > 0 {
		f.Listen = []Listener{{netip.MustParseAddrPort(DefaultFlows)}}
	}
	if !f.On() {
		return
	}
	if len(f.Networks)+len(v.Targets) == 0 && !v.targetsFromElsewhere() {
		v.fail("flows.networks", "is required where there are no targets: only those and these networks may send flows")
	}
	v.listeners("flows.listen", f.Listen)
	for i, l := range f.Listen {
		if l.Port() != 0 && slices.Contains(v.Traps.Listen, l) {
			v.fail(item("flows.listen", i), "%s is also in traps.listen", l)
		}
	}
	v.atLeast("flows.template_wait", f.TemplateWait, time.Second)
	v.room("flows.max_bytes", f.MaxBytes)
	v.receiveBuffer("flows.receive_buffer", f.ReceiveBuffer)
}
