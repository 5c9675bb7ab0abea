// Package sheet reads a list of devices as a tool exported it, or as somebody
// typed it: a CSV file, a workbook, Zabbix's hosts, or bare addresses. It finds out which column
// is what and which rows are devices, and leaves the values to its caller.
package sheet

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/textfile"
)

// Options say what the caller and the user know of a file.
type Options struct {
	// Keys are those of a target. Each is a heading too.
	Keys []string
	// Columns maps headings to keys or to Ignore, in place of any guess.
	Columns map[string]string
	// Worksheet names the one to read of a workbook.
	Worksheet string
}

// Note is something to say about a line.
type Note struct {
	Line int
	Text string
}

func (n Note) Error() string { return n.Text }

// Sheet is a list whose columns are known.
type Sheet struct {
	// Line is the header's, or 0 in a bare list.
	Line      int
	Worksheet string
	Columns   []Column
	// Mistakes and Doubts are about the columns. A mistake refuses the file.
	Mistakes, Doubts []Note
	// Guessed says that the text was not UTF-8, and was read as Windows-1252.
	Guessed bool

	rows   *rowReader
	sample [][]string // the first rows, which tell what a column holds
	tool   tool
	// addresses and names are columns, in the order in which a row is asked for its own.
	addresses, names []int
	// byIP says that most rows have an IP address.
	byIP bool
	// hostsSuffice says that the sheet is somebody's list of hosts, which notes the addresses of some.
	hostsSuffice bool
	// zabbixExport says that the rows were made of Zabbix's own format.
	zabbixExport bool
}

// Open reads a file up to its first row. An error that has a line is a Note.
func Open(file string, o Options) (s *Sheet, err error) {
	data, err := textfile.Read(file, maxFileMiB)
	switch {
	case err != nil:
		return nil, err
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		if s, err = openWorkbook(data, o); err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
	case bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")):
		return nil, fmt.Errorf("%s is an .xls workbook, or has a password: save it as .xlsx without one, or as CSV", file)
	case o.Worksheet != "":
		return nil, fmt.Errorf("%s is no workbook, so it has no worksheets: remove targets_worksheet", file)
	default:
		text, guessed := textfile.Decode(data)
		if !zabbixExport.MatchString(text[:min(len(text), 200)]) {
			s = recognize(text, ",;\t|", o)
		} else if s, err = openZabbix(text, o); err != nil {
			return nil, fmt.Errorf("%s %w", file, err)
		}
		if s != nil {
			s.Guessed = guessed
		}
	}
	if s == nil {
		return nil, Note{1, fmt.Sprintf("no header row names an address column in the first %d lines, and this is no bare list of addresses: "+
			"add a header row, or name its column as in targets_columns: {HEADING: address}", maxTitleLines)}
	}
	if strings.Count(s.rows.text, "\n") > maxLines || strings.Count(s.rows.text, string(s.rows.Comma)) > maxCells {
		return nil, fmt.Errorf("%s passes the limit of %d lines or of %d cells: remove empty rows and unused columns", file, maxLines, maxCells)
	}
	return s, nil
}

// Has reports whether a column gives one of these keys.
func (s *Sheet) Has(keys ...string) bool {
	return slices.ContainsFunc(s.Columns, func(c Column) bool { return slices.Contains(keys, c.Key) })
}

// Exceeds reports whether more than n rows have an address, at a fraction of the cost of reading them.
func (s *Sheet) Exceeds(n int) bool {
	if strings.Count(s.rows.text, "\n") < n {
		return false
	}
	rows := s.rows.rest()
	rows.ReuseRecord = true
	for n >= 0 {
		row, err := rows.next()
		if err != nil {
			return false
		}
		if !isComment(row) && slices.ContainsFunc(s.addresses, func(i int) bool { return value(row, i) != "" && row[i] != s.Columns[i].Heading }) {
			n--
		}
	}
	return true
}

// Describe says which column became what, on one line.
func (s *Sheet) Describe() string {
	if s.Line == 0 {
		return "a bare list of addresses"
	} else if s.zabbixExport {
		return "an export of Zabbix's hosts, so a number after the file's name counts hosts, not lines"
	}
	var used, ignored []string
	for i, c := range s.Columns {
		switch role := s.role(i); {
		case role != "":
			used = append(used, c.title()+" -> "+role)
		case c.title() != "":
			ignored = append(ignored, c.title())
		}
	}
	text := "columns: " + strings.Join(used, ", ")
	if len(ignored) > 0 {
		text += "; ignored: " + strings.Join(ignored, ", ")
	}
	if s.Worksheet != "" {
		text = fmt.Sprintf("worksheet %q, %s", s.Worksheet, text)
	}
	return text
}

func (s *Sheet) role(column int) string {
	key := s.Columns[column].Key
	switch {
	case slices.Index(s.addresses, column) <= 0:
		return key
	case key == Name:
		return "name (and address, if the row has no other)"
	default:
		return "address (if the row has no other)"
	}
}

func (s *Sheet) doubt(format string, args ...any) {
	s.Doubts = append(s.Doubts, Note{s.Line, fmt.Sprintf(format, args...)})
}

func (s *Sheet) refuse(format string, args ...any) {
	s.Mistakes = append(s.Mistakes, Note{s.Line, fmt.Sprintf(format, args...)})
}
