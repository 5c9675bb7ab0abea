// Package values gives SNMP values their IPFIX types and encodings (RFC 8038 table 1).
package values

import (
	"encoding/binary"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Type follows the device. The MIB only tells apart the types that share
// a BER tag (RFC 8038 table 1).
func Type(device snmp.Type, base mib.Base) batch.Type {
	switch device {
	case snmp.Integer:
		return batch.Integer
	case snmp.LargeInteger:
		return batch.Unsigned
	case snmp.ObjectIdentifier:
		return batch.OID
	case snmp.IPAddress:
		return batch.IPAddress
	case snmp.Counter32:
		return batch.Counter32
	case snmp.Counter64:
		return batch.Counter64
	case snmp.TimeTicks:
		return batch.TimeTicks
	case snmp.Gauge32:
		if base == mib.Unsigned32 {
			return batch.Unsigned
		}
		return batch.Gauge
	default:
		if device == snmp.OctetString && base == mib.Bits {
			return batch.Bits
		}
		return batch.OctetString
	}
}

// Append appends a value as IPFIX encodes it.
func Append(dst []byte, v *snmp.Varbind) []byte {
	switch v.Type {
	case snmp.Counter64:
		return binary.BigEndian.AppendUint64(dst, v.Number)
	case snmp.IPAddress:
		return append(dst, v.Octets...)
	case snmp.ObjectIdentifier:
		return AppendOID(dst, oid.OID(v.Octets))
	case snmp.OctetString, snmp.Opaque:
		return append(batch.AppendLength(dst, len(v.Octets)), v.Octets...)
	default:
		return binary.BigEndian.AppendUint32(dst, uint32(v.Number))
	}
}

// AppendOID is Append for an OID.
func AppendOID(dst []byte, value oid.OID) []byte {
	var room [64]byte
	ber := value.AppendBER(room[:0])
	return append(batch.AppendLength(dst, len(ber)), ber...)
}
