package mib

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/mib/smi"
	"github.com/mibflow/mibflow/internal/oid"
)

// onlyBelow cuts down the modules that are far larger than what profiles poll, or are there only
// for their types. Elsewhere in them, only notifications and the objects that those carry are kept.
var onlyBelow = map[string][]string{
	"CISCO-QOS-PIB-MIB": {},
	"PowerNet-MIB":      {"apcmgmt", "ups", "measureUps", "automaticTransferSwitch", "environmentalMonitor", "rPDU", "universalInputOutput", "rPDU2"},
}

// renamed keeps the draft that some routers still speak apart from RFC 4444's module, which is in the supplement.
var renamed = map[string]string{"ISIS-MIB": "ISIS-DRAFT-MIB"}

// ExtraFacts returns the text of the extra modules for those in a folder, which may import the standard
// ones. Every process holds the result, so it lacks the names of products and of conformance groups.
func ExtraFacts(folder string) (string, error) {
	faults := map[string][]error{}
	report := func(f Fault) { faults[f.File] = append(faults[f.File], errors.New(f.String())) }
	files, err := scanPaths([]string{folder}, report)
	if err != nil {
		return "", err
	}
	c := newCatalog(builtinModules(), files, report)
	slices.SortFunc(files, func(a, b *source) int { return strings.Compare(a.name, b.name) })
	parsed := make([]*smi.Module, len(files))
	for i, s := range files {
		parsed[i] = c.definitions(s)
		m, kept := c.load(s), keptObjects(s.name, c.load(s))
		parsed[i].Definitions = slices.DeleteFunc(parsed[i].Definitions, func(d smi.Definition) bool { return !kept[m.byName[d.Name]] })
	}
	dropUnusedTypes(parsed)
	var b strings.Builder
	b.WriteString(strings.Replace(factsHeader, "standard", "extra", 1))
	for i, s := range files {
		if len(parsed[i].Definitions)+len(parsed[i].Types) > 0 {
			parsed[i].Name = cmp.Or(renamed[s.name], s.name)
			writeFacts(&b, parsed[i], c.load(s))
			err = errors.Join(err, errors.Join(faults[s.file]...))
		}
	}
	return b.String(), err
}

// keptObjects returns a module's objects and notifications, with the groups above them.
func keptObjects(name string, m *module) map[*Object]bool {
	var roots []oid.OID
	groups, cut := onlyBelow[name]
	for _, group := range groups {
		roots = append(roots, m.byName[group].OID)
	}
	for _, o := range m.objects {
		for _, varbind := range o.Varbinds {
			if carried := m.byName[varbind]; carried != nil && carried.Row != nil {
				roots = append(roots, carried.Row.OID)
			} else if carried != nil {
				roots = append(roots, carried.OID)
			}
		}
	}
	kept := map[*Object]bool{}
	for _, o := range m.objects {
		if o.Kind == Notification || (o.Kind != Node && (!cut || slices.ContainsFunc(roots, o.OID.Under))) {
			kept[o] = true
			for i := m.byOID.deepest(o.OID); i >= 0; i = m.byOID[i].up {
				kept[m.byOID[i].value] = true
			}
		}
	}
	return kept
}

// dropUnusedTypes repeats, because a type may be used only by another that goes.
func dropUnusedTypes(modules []*smi.Module) {
	for dropped := true; dropped; {
		used := map[string]bool{}
		for _, m := range modules {
			maps.Copy(used, namesUsed(m))
		}
		dropped = false
		for _, m := range modules {
			before := len(m.Types)
			m.Types = slices.DeleteFunc(m.Types, func(t smi.TypeDefinition) bool { return !used[t.Name] })
			dropped = dropped || len(m.Types) < before
		}
	}
}
