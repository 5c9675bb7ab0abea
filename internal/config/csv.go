package config

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"unicode"

	"github.com/mibflow/mibflow/internal/suggest"
	"github.com/mibflow/mibflow/internal/textfile"
)

// The columns that are not keys of a target, but make a credential for its row.
const (
	columnCommunity = "community"
	columnVersion   = "version"
)

// maxTitleLines is how far down the header row may be.
const maxTitleLines = 20

// columnNames maps each accepted heading, as foldHeading gives it, to its key.
func columnNames() map[string]string {
	names := map[string]string{
		"ip": "address", "ipaddress": "address", "host": "address", "hostname": "hostname", "target": "address",
		"managementip": "address", "device": "name", "devicename": "name", "credentials": "credential",
		"profile": "profiles", "context": "contexts", "port": "port",
		columnCommunity: columnCommunity, "snmpcommunity": columnCommunity, columnVersion: columnVersion, "snmpversion": columnVersion,
	}
	for _, k := range keysOf(reflect.TypeFor[Target]()) {
		names[foldHeading(k.name)] = k.name
	}
	return names
}

func foldHeading(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}

// sheet is a CSV file whose header row has been found.
type sheet struct {
	*rowReader
	headings []string
	keys     []string // by column; "" for one of the user's own
	line     int
}

// findHeader looks for a row that names the address column, with each usual
// separator in turn, and takes the separator that finds the most columns.
func findHeader(text string) (best *sheet) {
	names, most := columnNames(), 0
	for _, separator := range ",;\t|" {
		s := &sheet{rowReader: newRowReader(text, separator)}
		for range maxTitleLines {
			row, err := s.next()
			if err != nil {
				break
			}
			if known := s.tryHeader(row, names); known > 0 {
				if score := 100*known + len(row); score > most {
					best, most = s, score
					s.line, _ = s.FieldPos(0)
				}
				break
			}
		}
	}
	return best
}

// tryHeader takes row as the header, and returns how many columns it names, or
// 0 if the address is not among them.
func (s *sheet) tryHeader(row []string, names map[string]string) (known int) {
	s.headings, s.keys = row, nil
	for _, heading := range row {
		key := names[foldHeading(heading)]
		if s.keys = append(s.keys, key); key != "" {
			known++
		}
	}
	if i := slices.Index(s.keys, "hostname"); i >= 0 {
		switch {
		case !slices.Contains(s.keys, "address"):
			s.keys[i] = "address"
		case !slices.Contains(s.keys, "name"):
			s.keys[i] = "name"
		default:
			s.keys[i], s.headings[i] = "", ""
		}
	}
	if !slices.Contains(s.keys, "address") {
		return 0
	}
	return known
}

// readTargetsFile appends the file's targets, and returns the key of each.
func (v *validator) readTargetsFile() (paths []string) {
	data, err := textfile.Read(string(v.TargetsFile), maxSheetMiB)
	if err != nil {
		v.fail("targets_file", "%v", err)
		return nil
	}
	v.csv = string(v.TargetsFile)
	text, guessed := textfile.Decode(data)
	s := findHeader(text)
	if s == nil {
		v.failRow(1, "no header row names an address column in the first %d lines", maxTitleLines)
		return nil
	}
	v.csvSecrets = slices.Contains(s.keys, columnCommunity)
	v.checkHeader(s)
	if !v.fits(s) {
		return nil
	}
	for !v.done() {
		row, err := s.next()
		if errors.Is(err, errLongRow) {
			v.failRow(s.startLine(), "the row passes the limit of %s: look for a quote on this line that is never closed", Size(maxRow))
		}
		if err != nil {
			break
		}
		line, _ := s.FieldPos(0)
		if s.swallows(row) {
			v.failRow(line, "a quote on this line is never closed, so it takes in the rows after it")
		} else if t := v.readRow(s, row, line, guessed); t != nil {
			v.Targets, paths = append(v.Targets, t), append(paths, item("targets_file", line))
			v.admit(t, paths[len(paths)-1])
		}
	}
	return paths
}

// swallows reports whether a cell has taken in later rows. A note may well have
// several lines, but not ones that look like rows.
func (s *sheet) swallows(row []string) bool {
	for i, cell := range row {
		_, later, broken := strings.Cut(strings.TrimSpace(cell), "\n")
		list := i < len(s.keys) && slices.Contains(listColumns(), s.keys[i])
		ours := i < len(s.keys) && s.keys[i] != "" && !list
		if broken && (ours || strings.Count(later, string(s.Comma)) >= max(len(s.keys)-1, 1)) {
			return true
		}
	}
	return false
}

func listColumns() []string { return []string{"profiles", "contexts", "other_addresses"} }

func (v *validator) failRow(line int, format string, args ...any) {
	v.add(Problem{File: v.csv, Line: line, Message: fmt.Sprintf(format, args...)})
}

// checkHeader lets the user's own columns pass, but not a near miss of ours.
func (v *validator) checkHeader(s *sheet) {
	long := maps.Clone(columnNames())
	maps.DeleteFunc(long, func(heading, _ string) bool { return len(heading) < 7 || heading == "context" || heading == "contexts" })
	for i, key := range s.keys {
		if v.done() {
			return
		}
		heading := foldHeading(s.headings[i])
		if key != "" && slices.Index(s.keys, key) < i {
			v.failRow(s.line, "columns %d and %d both give the %s", slices.Index(s.keys, key)+1, i+1, key)
		} else if closest, ok := suggest.Closest(heading, maps.Keys(long)); ok && key == "" && len(heading) > 5 && heading[:2] == closest[:2] && !slices.Contains(s.keys, long[closest]) {
			v.failRow(s.line, "unknown column %q; did you mean %s?", s.headings[i], long[closest])
		}
	}
}
