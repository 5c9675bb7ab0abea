package sheet

import (
	"encoding/csv"
	"errors"
	"io"
	"strings"
	"unicode"
)

// The limits, which docs/operations.md lists. Each is checked before the work that it bounds.
const (
	maxFileMiB = 256
	maxLines   = 2_000_000 // a spreadsheet may save all of its 1,048,576 rows
	maxCells   = 50_000_000
	maxRow     = 1 << 20
	maxColumns = 16384 // as in Excel
)

var errLongRow = errors.New("the row passes the limit of 1MiB: look for a quote on this line that is never closed")

// rowReader reads CSV, and gives up on a row past maxRow. The library's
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

// line is where the row that next has returned starts.
func (r *rowReader) line() int {
	line, _ := r.FieldPos(0)
	return line
}

// failedLine searches the text, so it is only for an error.
func (r *rowReader) failedLine() int { return 1 + strings.Count(r.text[:r.start], "\n") }

// rest returns another reader of the rows that are left.
func (r *rowReader) rest() *rowReader { return newRowReader(r.text[r.InputOffset():], r.Comma) }

func trim(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' })
}

// value returns what a row says in a column.
func value(row []string, column int) string {
	if column >= len(row) {
		return ""
	}
	switch cell := trim(row[column]); {
	case cell == "NULL" || cell == `\N`: // as databases export nothing
		return ""
	case len(cell) > 2 && strings.HasPrefix(cell, `="`) && strings.HasSuffix(cell, `"`):
		return cell[2 : len(cell)-1] // how people stop a spreadsheet from making a number of text
	default:
		return cell
	}
}

// filled returns the columns in which a row has something.
func filled(row []string) (columns []int) {
	for i := range row {
		if trim(row[i]) != "" {
			columns = append(columns, i)
		}
	}
	return columns
}

// isComment is true too of the line that tells Excel the separator.
func isComment(row []string) bool {
	first := trim(row[0])
	return strings.HasPrefix(first, "#") || strings.HasPrefix(first, "sep=")
}

// fold leaves a text's letters and digits, in lower case.
func fold(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, text)
}
