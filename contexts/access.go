// Package contexts says whose data an observation is: which device, which
// contextEngineID and which contextName. It also finds a device's contexts.
package contexts

import (
	"encoding/binary"
	"net/netip"
	"strings"
	"unicode/utf8"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/secret"
)

// Cisco reaches a VLAN's context by community@10 in SNMPv1 and v2c, and names it vlan-10 in SNMPv3.
const vlanPrefix = "vlan-"

func numeric(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

// FromSuffix returns the context that community@suffix stands for.
func FromSuffix(suffix string) string { return string(AppendFromSuffix(nil, suffix)) }

// AppendFromSuffix appends what FromSuffix returns.
func AppendFromSuffix(dst []byte, suffix string) []byte {
	if numeric(suffix) {
		dst = append(dst, vlanPrefix...)
	}
	return append(dst, suffix...)
}

// Community returns the community that reaches a context in SNMPv1 and v2c.
func Community(base secret.Text, context string) secret.Text {
	if context == "" {
		return base
	}
	if vlan, found := strings.CutPrefix(context, vlanPrefix); found && numeric(vlan) {
		context = vlan
	}
	return secret.New(base.Reveal() + "@" + context)
}

// ValidName reports whether a name can be exported as mibContextName, which is a string.
func ValidName(name string) bool { return len(name) <= batch.MaxName && utf8.ValidString(name) }

// ValidEngineID reports whether an engine ID has a legal size (RFC 3411 section 5).
func ValidEngineID(id string) bool { return len(id) >= 5 && len(id) <= batch.MaxName }

// appendDerived appends the engine ID of a device that has none: enterprise 0
// and its address, in format 1 or 2 of RFC 3411 section 5.
func appendDerived(dst []byte, device netip.Addr) []byte {
	if address := device.As16(); !device.Is4() {
		return append(append(dst, 0x80, 0, 0, 0, 2), address[:]...)
	}
	address := device.As4()
	return append(append(dst, 0x80, 0, 0, 0, 1), address[:]...)
}

// DeriveWithPort returns the engine ID of a device that must be told from another
// at its address: enterprise 0, and its address and port in format 5.
func DeriveWithPort(device netip.AddrPort) string {
	id := append([]byte{0x80, 0, 0, 0, 5}, device.Addr().AsSlice()...)
	return string(binary.BigEndian.AppendUint16(id, device.Port()))
}

// Derive returns the engine ID of a device that has none.
func Derive(device netip.Addr) string { return string(appendDerived(nil, device)) }
