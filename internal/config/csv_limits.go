package config

import (
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"
)

var errLongRow = errors.New("the row is too long")

// rowReader reads a sheet, and gives up on a row past maxRow. The library's
// reader would hold all of it, at some 40 octets a cell.
type rowReader struct {
	*csv.Reader
	text  string
	input *io.LimitedReader
	start int64 // of the row that was read last
}

// readAhead is the buffer of a csv.Reader.
const readAhead = 4096

func newRowReader(text string, separator rune) *rowReader {
	r := &rowReader{text: text, input: &io.LimitedReader{R: strings.NewReader(text)}}
	r.Reader = csv.NewReader(r.input)
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = separator, -1, separator != '\t'
	r.LazyQuotes = true // for 19" rack, and ="0123"
	return r
}

// next returns a row, io.EOF or errLongRow. With lazy quotes and any number of cells, there is no other error.
func (r *rowReader) next() ([]string, error) {
	rest := r.text[r.InputOffset():]
	blank := int64(len(rest) - len(strings.TrimLeft(rest, "\n")))
	r.start, r.input.N = r.InputOffset()+blank, blank+maxRow+readAhead
	row, err := r.Read()
	if r.InputOffset()-r.start > maxRow {
		return nil, errLongRow
	}
	return row, err
}

// startLine searches the text, so it is only for an error.
func (r *rowReader) startLine() int { return 1 + strings.Count(r.text[:r.start], "\n") }

// fits refuses a sheet that is past a limit, at a fraction of the cost of reading its targets.
func (v *validator) fits(s *sheet) bool {
	lines := strings.Count(s.text, "\n")
	if lines > maxSheetLines || strings.Count(s.text, string(s.Comma)) > maxSheetCells {
		v.stop("targets_file", "%s passes the limit of %d lines or of %d cells: remove empty rows and unused columns, and keep to %d targets",
			v.csv, maxSheetLines, maxSheetCells, maxTargets)
		return false
	}
	if v.targets+lines <= maxTargets {
		return true
	}
	rows, column := newRowReader(s.text[s.InputOffset():], s.Comma), slices.Index(s.keys, "address")
	rows.ReuseRecord = true
	for targets := v.targets; targets <= maxTargets; {
		row, err := rows.next()
		if err != nil {
			return true
		}
		if column < len(row) && trimCell(row[column]) != "" && row[column] != s.headings[column] && !strings.HasPrefix(trimCell(row[0]), "#") {
			targets++
		}
	}
	v.stop("targets_file", "%s passes the limit of %d targets: %s", v.csv, maxTargets, splitCure)
	return false
}
