package mapping

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/textfile"
)

const heading = `# The Information Elements of mediator's mapped form. Collectors and stored data
# depend on these numbers: add lines, but never change or remove one.
enterprise %d

# number  OID  type  name
`

// Expand returns the objects that exporting something needs: a scalar, the
// columns and INDEX objects of a table, a notification's objects, or all
// the scalars and tables in a group.
func Expand(catalog *mib.Catalog, root oid.OID) ([]*mib.Object, error) {
	var objects []*mib.Object
	switch o := catalog.Lookup(root); {
	case o != nil && (o.Kind == mib.Scalar || o.Kind == mib.Column):
		objects = withIndex(o)
	case o != nil && o.Kind == mib.Notification && o.OID == root:
		for _, name := range append([]string{"SNMPv2-MIB::sysUpTime", "SNMPv2-MIB::snmpTrapOID"}, o.Varbinds...) {
			at, err := catalog.Resolve(o.Module + "::" + name)
			if err != nil { // it is imported
				at, err = catalog.Resolve(name)
			}
			if err != nil {
				return nil, fmt.Errorf("%s: %w", o.Name, err)
			}
			objects = append(objects, withIndex(catalog.Lookup(at))...)
		}
	default:
		for _, child := range catalog.Children(root) {
			if child.Kind == mib.Scalar {
				objects = append(objects, child)
			}
			for _, column := range child.Columns {
				objects = append(objects, withIndex(column)...)
			}
		}
	}
	if len(objects) == 0 {
		return nil, fmt.Errorf("no MIB defines an object at or below %s: load its MIB, or write a line for it in the file", root)
	}
	return objects, nil
}

func withIndex(o *mib.Object) (objects []*mib.Object) {
	if o == nil {
		return nil
	}
	if o.Kind == mib.Column && o.Row != nil {
		for _, part := range o.Row.Index {
			objects = append(objects, part.Object)
		}
	}
	return append(objects, o)
}

// Additions is what Add did.
type Additions struct {
	Added []*Element
	// Untyped objects got no number, because their MIB's type can't be resolved.
	Untyped []*mib.Object
}

// Add gives a number to each object that has none, by appending to the file. It
// creates the file if enterprise is not 0; an existing one must then agree.
func Add(path string, enterprise uint32, objects []*mib.Object) (result Additions, err error) {
	flags := os.O_RDWR | os.O_APPEND
	if enterprise != 0 {
		if flags |= os.O_CREATE; !validEnterprise(uint64(enterprise)) {
			return result, fmt.Errorf("enterprise number %d is reserved for reverse elements (RFC 5103)", enterprise)
		}
	}
	file, err := os.OpenFile(path, flags, 0o644)
	if errors.Is(err, fs.ErrNotExist) && enterprise == 0 {
		return result, fmt.Errorf("%w; to start one, give your private enterprise number with --enterprise", err)
	} else if err != nil {
		return result, err
	}
	defer file.Close()
	// Two at once would give out the same numbers.
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX); err != nil {
		return result, fmt.Errorf("locking %s: %w", path, err)
	}
	data, err := textfile.ReadFrom(file, maxFileMiB)
	if err != nil {
		return result, err
	}
	lines, result, err := extend(path, data, enterprise, objects)
	if err != nil || lines == "" {
		return result, err
	}
	if _, err := file.WriteString(lines); err != nil {
		return Additions{}, errors.Join(err, file.Truncate(int64(len(data))))
	}
	return result, file.Sync()
}

// extend returns the lines to append to a file's content.
func extend(path string, data []byte, enterprise uint32, objects []*mib.Object) (string, Additions, error) {
	var lines strings.Builder
	var result Additions
	if len(data) == 0 && enterprise != 0 {
		fmt.Fprintf(&lines, heading, enterprise)
		data = []byte(lines.String())
	}
	m, err := Parse(path, data)
	switch {
	case err != nil:
		return "", result, err
	case enterprise != 0 && enterprise != m.Enterprise:
		return "", result, fmt.Errorf("%s is for enterprise %d, not %d", path, m.Enterprise, enterprise)
	case strings.ContainsRune(string(data), 0):
		return "", result, fmt.Errorf("%s can't be appended to: save it as UTF-8", path)
	case data[len(data)-1] != '\n':
		lines.WriteByte('\n')
	}
	for _, o := range objects {
		e := &Element{Number: m.highest + 1, Enterprise: m.Enterprise, Object: o.OID, Type: typeOf(o.Syntax)}
		switch {
		case m.byObject[o.OID] != nil:
		case e.Type == "":
			result.Untyped = append(result.Untyped, o)
		case m.highest == ipfix.MaxElement:
			return "", Additions{}, fmt.Errorf("%s has no number left for %s: an enterprise has %d", path, o.Name, ipfix.MaxElement)
		default:
			e.Name = m.freeName(o, e.Number)
			m.insert(e)
			result.Added = append(result.Added, e)
			fmt.Fprintf(&lines, "%-5d %-32s %-9s %s\n", e.Number, e.Object, e.Type, e.Name)
		}
	}
	return lines.String(), result, nil
}

// freeName returns the object's own name, unless another module's object has it.
func (m *Mapping) freeName(o *mib.Object, number ipfix.Element) string {
	name := strings.ReplaceAll(o.Name, "-", "_")
	if !plainName.MatchString(name + "_32767") {
		name = "object"
	}
	for m.names[strings.ToLower(name)] || name == "object" {
		name += "_" + strconv.Itoa(int(number))
	}
	return name
}
