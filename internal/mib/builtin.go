package mib

import (
	_ "embed" // for the catalog
	"strconv"
	"strings"
	"sync"

	"github.com/mibflow/mibflow/internal/mib/smi"
	"github.com/mibflow/mibflow/internal/oid"
)

//go:generate go run ./generate standard $MEDIATOR_CORPUS/data/mibs-standard builtin.tsv

//go:embed builtin.tsv
var builtinFacts string

var builtinModules = sync.OnceValue(func() []*smi.Module { return append(readFacts(builtinFacts), ownModule()) })

// readFacts reads what Facts wrote. A test holds the embedded file to that.
func readFacts(text string) (modules []*smi.Module) {
	var m *smi.Module
	for line := range strings.SplitSeq(text, "\n") {
		var f [8]string
		for i := 0; i < len(f) && line != ""; i++ {
			f[i], line, _ = strings.Cut(line, "\t")
		}
		d := smi.Definition{Name: f[1]}
		switch f[0] {
		case "module":
			m = &smi.Module{Name: f[1], V2: f[2] == "2", Updated: f[3]}
			modules = append(modules, m)
			continue
		case "import":
			m.Imports = append(m.Imports, smi.Import{From: f[1], Names: strings.Fields(f[2])})
			continue
		case "type":
			syntax, _ := smi.ParseType(f[2])
			m.Types = append(m.Types, smi.TypeDefinition{Name: f[1], Syntax: syntax, Hint: f[3]})
			continue
		case "object":
			d.Macro, d.Access, d.Units, d.Index, d.Augments = smi.ObjectType, f[3], f[5], readIndex(f[6]), f[7]
			d.Syntax, _ = smi.ParseType(f[4])
		case "notification":
			d.Macro, d.Objects = smi.NotificationType, strings.Fields(f[3])
		case "node":
		default:
			continue
		}
		d.Arcs = readArcs(f[2])
		m.Definitions = append(m.Definitions, d)
	}
	return modules
}

func readArcs(dotted string) oid.Suffix {
	path := make([]byte, 0, 32)
	for part := range strings.SplitSeq(dotted, ".") {
		arc, _ := strconv.Atoi(part)
		path = oid.AppendArc(path, uint32(arc))
	}
	return oid.Suffix(path)
}

func readIndex(text string) (parts []smi.IndexPart) {
	for text != "" {
		var part smi.IndexPart
		part.Name, text, _ = strings.Cut(text, ", ")
		part.Name, part.Implied = strings.CutPrefix(part.Name, "IMPLIED ")
		parts = append(parts, part)
	}
	return parts
}
