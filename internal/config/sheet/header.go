package sheet

import (
	"slices"
	"strings"
)

const (
	// maxTitleLines is how far down the header row may be.
	maxTitleLines = 20
	// The sample ends with whichever of these comes first.
	sampleRows, sampleCells = 1000, 1 << 20
)

// recognize tries each separator, and takes the one that finds the most columns.
// It returns nil for a text that is no list of devices.
func recognize(text, separators string, o Options) (best *Sheet) {
	known, most := newHeadings(o), 0
	for _, separator := range separators {
		if s, score := findHeader(text, separator, known); score > most {
			best, most = s, score
		}
	}
	if best != nil {
		best.takeSample()
		if best.settleColumns(o); len(best.addresses) > 0 {
			return best
		}
	}
	for _, separator := range separators {
		if s := bareList(text, separator); s != nil {
			return s
		}
	}
	return nil
}

// findHeader takes the row above the devices that names the most columns, since a title may name one by chance.
func findHeader(text string, separator rune, known headings) (s *Sheet, score int) {
	rows, most, above := newRowReader(text, separator), 0, 0
	for number := range maxTitleLines {
		row, err := rows.next()
		if err != nil {
			break
		}
		if len(row) > maxColumns || (s != nil && isComment(row)) {
			continue
		}
		if s != nil && slices.ContainsFunc(row, func(cell string) bool { return isIP(trim(cell)) }) {
			break
		}
		if columns, n := known.read(row); n > most {
			s, most, above = &Sheet{Columns: columns, Line: rows.line()}, n, number+1
		}
	}
	if s == nil {
		return nil, 0
	}
	s.rows = newRowReader(text, separator)
	for range above {
		_, _ = s.rows.next() // they have been read once
	}
	return s, 100*most + len(s.Columns)
}

func (s *Sheet) takeSample() {
	rows := s.rows.rest()
	for cells := 0; len(s.sample) < sampleRows && cells < sampleCells; {
		row, err := rows.next()
		if err != nil {
			return
		}
		if cells += len(row); !isComment(row) && !s.repeatsHeader(row) {
			s.sample = append(s.sample, row)
		}
	}
}

// repeatsHeader is true of a blank row too.
func (s *Sheet) repeatsHeader(row []string) bool {
	for i, cell := range row {
		if trim(cell) != "" && (s.Line == 0 || i >= len(s.Columns) || fold(cell) != fold(s.Columns[i].Heading)) {
			return false
		}
	}
	return true
}

// values returns what the sample has in a column.
func (s *Sheet) values(column int) (all values) {
	for _, row := range s.sample {
		if v := value(row, column); !isPlaceholder(v) {
			all = append(all, v)
		}
	}
	return all
}

// bareList returns a sheet if the text has one address on a line, and no header.
func bareList(text string, separator rune) *Sheet {
	s := &Sheet{rows: newRowReader(text, separator)}
	if s.takeSample(); len(s.sample) == 0 {
		return nil
	}
	column := filled(s.sample[len(s.sample)-1])[0]
	var listed values
	for _, row := range s.sample {
		if row = withoutRemark(row); slices.Equal(filled(row), []int{column}) {
			listed = append(listed, value(row, column))
		}
	}
	if n := listed.count(isAddress); n == 0 || 2*n < len(s.sample) {
		return nil
	}
	s.Columns, s.addresses, s.byIP = make([]Column, column+1), []int{column}, listed.mostly(isIP)
	s.Columns[column].Key = Address
	return s
}

// withoutRemark cuts a bare list's line at a #.
func withoutRemark(row []string) []string {
	for i, cell := range row {
		if before, _, found := strings.Cut(cell, "#"); found {
			return append(row[:i:i], before)
		}
	}
	return row
}
