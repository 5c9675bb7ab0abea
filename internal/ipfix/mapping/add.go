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
	"github.com/mibflow/mibflow/internal/textfile"
)

const heading = `# The Information Elements of mediator's mapped form. Collectors and stored data
# depend on these numbers: add lines, but never change or remove one.
enterprise %d

# number  OID  type  name
`

// Additions is what Add did.
type Additions struct {
	Added []*Element
	// Untyped objects got no number, because their MIB's type can't be resolved.
	Untyped []*mib.Object
}

// Add gives a number to each object that has none, by appending to the file. It
// creates the file if enterprise is not 0; an existing one must then agree.
func Add(path string, enterprise uint32, wants []Want) (result Additions, err error) {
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
	lines, result, err := extend(path, data, enterprise, wants, nextInFile)
	if err != nil || lines == "" {
		return result, err
	}
	if _, err := file.WriteString(lines); err != nil {
		return Additions{}, errors.Join(err, file.Truncate(int64(len(data))))
	}
	return result, file.Sync()
}

// extend returns the lines to append to a file's content.
func extend(path string, data []byte, enterprise uint32, wants []Want, next func(highest ipfix.Element) ipfix.Element) (string, Additions, error) {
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
	for _, w := range wants {
		o := w.Object
		e := &Element{Key: w.Key(), Number: next(m.highest), Enterprise: m.Enterprise, Type: w.typ()}
		switch {
		case m.byKey[e.Key] != nil:
		case e.Type == "":
			result.Untyped = append(result.Untyped, o)
		case m.highest == ipfix.MaxElement:
			return "", Additions{}, fmt.Errorf("%s has no number left for %s: an enterprise has %d", path, o.Name, ipfix.MaxElement)
		default:
			e.Name = m.freeName(w.name(), e.Number)
			m.insert(e)
			result.Added = append(result.Added, e)
			lines.WriteString(e.line())
		}
	}
	return lines.String(), result, nil
}

// nextInFile steps over the built-in numbers, which may come to be under the file's enterprise.
func nextInFile(highest ipfix.Element) ipfix.Element {
	if highest+1 >= firstBuiltin && highest < lastBuiltin {
		return lastBuiltin + 1
	}
	return highest + 1
}

func (e *Element) line() string {
	line := fmt.Sprintf("%-5d %-32s %-9s %s", e.Number, e.Object, e.Type, e.Name)
	if e.Way != NoWay {
		line += " " + string(e.Way)
	}
	if e.Label {
		line += " " + labelWord
	}
	return line + "\n"
}

// freeName returns the name itself, unless another element has it.
func (m *Mapping) freeName(name string, number ipfix.Element) string {
	name = strings.ReplaceAll(name, "-", "_")
	if !plainName.MatchString(name + "_32767") {
		name = "object"
	}
	for m.names[strings.ToLower(name)] || name == "object" {
		name += "_" + strconv.Itoa(int(number))
	}
	return name
}
