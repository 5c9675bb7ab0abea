package mib

import "github.com/mibflow/mibflow/internal/oid"

// SNMPv1 carries a notification's last number apart from the rest, and RFC 3584
// section 3.1 joins them again with a 0 between. Where the MIB has no such 0, as
// in upsTrapOnBattery, the notification thus arrives under a second OID.

// ViaV1 returns the other OID under which a notification arrives from an SNMPv1
// agent. It is empty unless o is a notification, and no other object has that OID.
func (c *Catalog) ViaV1(o oid.OID) oid.OID {
	enterprise, specific := o.Parent()
	if arrives := enterprise.Child(0, specific); enterprise != "" && c.notificationViaV1(arrives, c.Lookup(arrives)) != nil {
		return arrives
	}
	return ""
}

// notificationViaV1 returns the notification whose second OID is o, or nil. found is what Lookup gives for o.
func (c *Catalog) notificationViaV1(o oid.OID, found *Object) *Object {
	if found != nil && (found.OID == o || found.leaf()) {
		return nil
	}
	parent, specific := o.Parent()
	enterprise, zero := parent.Parent()
	if enterprise == "" || zero != 0 {
		return nil
	}
	defined := enterprise.Child(specific)
	if object := c.Lookup(defined); object != nil && object.Kind == Notification && object.OID == defined {
		return object
	}
	return nil
}
