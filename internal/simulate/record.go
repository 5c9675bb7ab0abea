package simulate

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"os"
	"strconv"
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/textfile"
)

// MaxWalkSize is the size of the largest walk file that is read.
const MaxWalkSize = 256 << 20

// ListenWalks serves each file as the default context of a device like d. The
// first is at first, and the others at the Loopbacks after it, on the same port.
func ListenWalks(first netip.AddrPort, d Device, files ...string) (agents []*Agent, err error) {
	addresses, port := []netip.Addr{first.Addr()}, first.Port()
	if len(files) > 1 {
		if addresses, err = Loopbacks(first.Addr(), len(files)); err != nil {
			return nil, err
		}
	}
	for i, file := range files {
		a, err := listenWalk(netip.AddrPortFrom(addresses[i], port), d, file)
		if err != nil {
			for _, a := range agents {
				a.Close()
			}
			return nil, err
		}
		agents, port = append(agents, a), a.Addr().Port()
	}
	return agents, nil
}

func listenWalk(at netip.AddrPort, d Device, file string) (*Agent, error) {
	varbinds, err := ReadWalk(file)
	if err != nil {
		return nil, err
	}
	view := NewStatic(varbinds...)
	if id := view.Get(snmp.EngineID).Octets; len(id) >= 5 && len(id) <= 32 {
		d.Engine.ID = id // so that every version shows the same engine
	}
	d.Contexts = map[string]View{"": view}
	a, err := Listen(at.String(), &d)
	return a, ExplainBind(err)
}

// ReadWalk reads a .snmprec file or the output of snmpwalk -On.
func ReadWalk(path string) ([]snmp.Varbind, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, MaxWalkSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > MaxWalkSize {
		return nil, fmt.Errorf("%s: a walk may have at most %d MiB", path, MaxWalkSize>>20)
	}
	return ParseWalk(path, data)
}

// ParseWalk is ReadWalk for a file's content, which also tells the two formats
// apart. The error lists the first faults, each as name:line.
func ParseWalk(name string, data []byte) ([]snmp.Varbind, error) {
	r := recording{name: name, lines: splitLines(data)}
	read := r.readSnmpwalk
	for _, line := range r.lines {
		if i := strings.IndexAny(line, "|="); i >= 0 && !ignorable(line) {
			if line[i] == '|' {
				read = r.readSnmprec
			}
			break
		}
	}
	for len(r.lines) > 0 && len(r.faults) < maxFaults {
		if line := r.take(); !ignorable(line) {
			start := r.line
			if err := read(line); err != nil {
				r.faults = append(r.faults, fmt.Errorf("%s:%d: %w", name, start, err))
			}
		}
	}
	switch {
	case len(r.faults) > 0:
		return nil, errors.Join(r.faults...)
	case len(r.varbinds) == 0:
		return nil, fmt.Errorf("%s: no values in the walk", name)
	}
	return r.varbinds, nil
}

const maxFaults = 10

// recording is a walk file that is being read.
type recording struct {
	name     string
	lines    []string // those that are left
	line     int      // the number of the last one taken
	varbinds []snmp.Varbind
	faults   []error
}

func (r *recording) take() (line string) {
	line, r.lines, r.line = r.lines[0], r.lines[1:], r.line+1
	return line
}

func ignorable(line string) bool {
	line = strings.TrimSpace(line)
	return line == "" || line[0] == '#'
}

// splitLines converts only UTF-16 and UTF-32. In any other file, the octets of a
// string are the device's own, and so is a CR where lines end in LF alone.
func splitLines(data []byte) []string {
	text := strings.TrimLeft(string(data), "\ufeff")
	if bytes.IndexByte(data, 0) >= 0 {
		if wide, guessed := textfile.Decode(data); !guessed && !strings.Contains(wide, "\x00") {
			text = wide
		}
	}
	end := "\n"
	if feeds := strings.Count(text, "\n"); feeds == 0 {
		end = "\r"
	} else if feeds == strings.Count(text, "\r\n") {
		end = "\r\n"
	}
	return strings.Split(strings.TrimRight(text, "\r\n\x1a"), end)
}

// setScalar reads the plain notation of a number, an address or an OID.
func setScalar(v *snmp.Varbind, text string) error {
	var err error
	what := "a number from 0 to 4294967295"
	switch text = strings.TrimSpace(text); v.Type {
	case snmp.Integer:
		var n int64
		n, err = strconv.ParseInt(text, 10, 64)
		v.Number, what = uint64(uint32(n)), "a number from -2147483648 to 4294967295"
		if n < math.MinInt32 || n > math.MaxUint32 {
			err = strconv.ErrRange
		} else if n > math.MaxInt32 {
			v.Type, v.OutOfRange = snmp.LargeInteger, true
		}
	case snmp.Counter64:
		v.Number, err = strconv.ParseUint(text, 10, 64)
		what = "a number from 0 to " + strconv.FormatUint(math.MaxUint64, 10)
	case snmp.IPAddress:
		var a netip.Addr
		if a, err = netip.ParseAddr(text); !a.Is4() {
			err = strconv.ErrSyntax
		}
		v.Octets, what = string(a.AsSlice()), "an IPv4 address"
	case snmp.ObjectIdentifier:
		var o oid.OID
		o, err = parsePointer(text)
		v.Octets = string(o)
		return err
	default:
		v.Number, err = strconv.ParseUint(text, 10, 32)
	}
	if err != nil {
		return fmt.Errorf("%.40q is not %s", text, what)
	}
	return nil
}

// parsePointer reads an OID that is a value. That may have one number, or none,
// which BER can't express: net-snmp sends it with a 0 added.
func parsePointer(text string) (oid.OID, error) {
	switch strings.Trim(text, ".") {
	case "", "0", "ccitt", "zeroDotZero", "SNMPv2-SMI::zeroDotZero":
		return oid.Zero, nil
	case "1", "iso":
		return parseName("1.0")
	case "2":
		return parseName("2.0")
	}
	return parseName(text)
}

// parseName also takes a trailing dot, and the root's names, which net-snmp knows without any MIB.
func parseName(text string) (oid.OID, error) {
	text = strings.TrimSpace(text)
	dotted := text
	if rest, ok := strings.CutPrefix(text, "iso."); ok {
		dotted = "1." + rest
	} else if rest, ok := strings.CutPrefix(text, "ccitt."); ok {
		dotted = "0." + rest
	}
	o, err := oid.Parse(strings.TrimSuffix(dotted, "."))
	if err != nil {
		return "", fmt.Errorf("%.60q is not a numeric OID (snmpwalk prints those with -On)", text)
	}
	return o, nil
}

func parseHex(text string) (string, error) {
	octets, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return "", fmt.Errorf("%.40q is not pairs of hex digits", text)
	}
	return string(octets), nil
}
