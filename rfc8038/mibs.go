package rfc8038

import (
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/naming"
)

// MIBs is a set of MIB modules, which any number of Decoders may use at once. It
// is opaque, and its zero value is the built-in modules.
type MIBs modules

type modules naming.MIBs

// LoadMIBs returns the built-in modules and those in the given files and folders.
// It fails only if a path is missing or unreadable. A module is read when it is
// first needed, and as far as its faults allow, so the files must stay in place.
func LoadMIBs(paths ...string) (*MIBs, error) {
	catalog, err := mib.Load(paths, nil)
	if err != nil {
		return nil, err
	}
	return (*MIBs)(naming.MIBsOf(catalog)), nil
}
