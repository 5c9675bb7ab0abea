package schedule

import (
	"slices"

	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

const (
	// enterprises is 1.3.6.1.4.1.
	enterprises oid.OID = "\x2b\x06\x01\x04\x01"
	// maxVendors bounds the requests to an agent that has something under every number.
	maxVendors = 32
)

// vendorSearch keeps a device from being asked about the profiles of vendors whose objects it can't have.
// sysObjectID alone does not tell: many vendors ship net-snmp's objects, and HP's switches have Cisco's for CDP.
type vendorSearch struct {
	session     *poll.Session
	sysObjectID oid.OID

	searched bool
	found    []uint32
	err      error // why found may lack some
}

// vendorOf returns the enterprise number that an OID is under.
func vendorOf(name oid.OID) (number uint32, is bool) {
	if len(name) <= len(enterprises) || !name.Under(enterprises) {
		return 0, false
	}
	number, _ = name.After(enterprises).Next()
	return number, true
}

// supports reports whether the device has any of a plan's objects.
func (v *vendorSearch) supports(p *poll.Plan) (bool, error) {
	possible := slices.ContainsFunc(p.Tables, func(t *poll.Table) bool { return v.mayHave(t.Entry) }) ||
		slices.ContainsFunc(p.Instances, func(name oid.OID) bool { return name != snmp.SysUpTime && v.mayHave(name) })
	if !possible {
		return false, v.err
	}
	return v.session.Supports(p)
}

func (v *vendorSearch) mayHave(name oid.OID) bool {
	vendor, private := vendorOf(name)
	if own, known := vendorOf(v.sysObjectID); !private || (known && own == vendor) {
		return true
	}
	if !v.searched {
		v.searched = true
		v.search()
	}
	return slices.Contains(v.found, vendor)
}

// search hops from each enterprise that the device has to the next, with one GETNEXT.
func (v *vendorSearch) search() {
	for from := enterprises; len(v.found) < maxVendors; {
		next, err := v.session.Next(from)
		if !poll.Passing(err) {
			v.err = err
		}
		vendor, private := vendorOf(next)
		if !private || oid.Compare(next, from) <= 0 {
			return
		}
		v.found, from = append(v.found, vendor), enterprises.Child(vendor+1)
	}
}
