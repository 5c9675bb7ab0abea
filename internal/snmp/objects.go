package snmp

import "github.com/mibflow/mibflow/internal/oid"

// Instances that the protocol itself gives a meaning, in wire form.
const (
	SysDescr       oid.OID = "\x2b\x06\x01\x02\x01\x01\x01\x00"         // 1.3.6.1.2.1.1.1.0
	SysObjectID    oid.OID = "\x2b\x06\x01\x02\x01\x01\x02\x00"         // 1.3.6.1.2.1.1.2.0
	SysUpTime      oid.OID = "\x2b\x06\x01\x02\x01\x01\x03\x00"         // 1.3.6.1.2.1.1.3.0
	SysName        oid.OID = "\x2b\x06\x01\x02\x01\x01\x05\x00"         // 1.3.6.1.2.1.1.5.0
	TrapOID        oid.OID = "\x2b\x06\x01\x06\x03\x01\x01\x04\x01\x00" // 1.3.6.1.6.3.1.1.4.1.0
	TrapEnterprise oid.OID = "\x2b\x06\x01\x06\x03\x01\x01\x04\x03\x00" // 1.3.6.1.6.3.1.1.4.3.0
	EngineID       oid.OID = "\x2b\x06\x01\x06\x03\x0a\x02\x01\x01\x00" // 1.3.6.1.6.3.10.2.1.1.0
	TrapAddress    oid.OID = "\x2b\x06\x01\x06\x03\x12\x01\x03\x00"     // 1.3.6.1.6.3.18.1.3.0
	TrapCommunity  oid.OID = "\x2b\x06\x01\x06\x03\x12\x01\x04\x00"     // 1.3.6.1.6.3.18.1.4.0
)

// Subtrees that the protocol itself gives a meaning.
const (
	GenericTraps oid.OID = "\x2b\x06\x01\x06\x03\x01\x01\x05" // 1.3.6.1.6.3.1.1.5
	USMStats     oid.OID = "\x2b\x06\x01\x06\x03\x0f\x01\x01" // 1.3.6.1.6.3.15.1.1
)
