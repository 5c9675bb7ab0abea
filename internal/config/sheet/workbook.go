package sheet

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// openWorkbook returns the chosen worksheet, or else the first that lists devices, or nil.
func openWorkbook(data []byte, o Options) (s *Sheet, err error) {
	defer func() {
		if cause := recover(); cause != nil { // the library trusts the numbers in a file
			s, err = nil, errors.New("the workbook is damaged: save it again, or as CSV")
		}
	}()
	if err := measure(data); errors.Is(err, errTooLarge) {
		return nil, fmt.Errorf("%w: save the devices' worksheet as CSV", err)
	} else if err != nil {
		return nil, fmt.Errorf("is no whole .xlsx workbook (%w): save it again as .xlsx, or as CSV", err)
	}
	// With both limits alike, the library makes no temporary file.
	book, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: maxUnpackedMiB << 20, UnzipXMLSizeLimit: maxUnpackedMiB << 20})
	if err != nil {
		return nil, fmt.Errorf("the workbook can't be read (%w): save it again, or as CSV", err)
	}
	defer book.Close()
	names := book.GetSheetList()
	if o.Worksheet == "" {
		names = slices.DeleteFunc(names[:min(len(names), maxWorksheets)], func(name string) bool { visible, _ := book.GetSheetVisible(name); return !visible })
	} else if i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, o.Worksheet) }); i >= 0 {
		names = names[i : i+1]
	} else {
		return nil, fmt.Errorf("has no worksheet %q; targets_worksheet may be: %s", o.Worksheet, strings.Join(names, ", "))
	}
	w := workbook{File: book}
	return w.choose(names, o)
}

// workbook counts what has been read of all its worksheets.
type workbook struct {
	*excelize.File
	cells, octets int
}

// maxWorksheets is how many are searched for the devices.
const maxWorksheets = 100

func (w *workbook) choose(names []string, o Options) (*Sheet, error) {
	var found []string
	bare := "" // any column of words looks like one, so it comes last
	for _, name := range names {
		top, err := w.text(name, 5*maxTitleLines)
		if err != nil {
			return nil, fmt.Errorf("worksheet %q: %w", name, err)
		}
		if s := recognize(top, ",", o); s != nil && (s.Line != 0 || s.byIP) {
			found = append(found, name)
		} else if s != nil && bare == "" {
			bare = name
		}
	}
	if found == nil && bare == "" {
		return nil, nil
	} else if found == nil {
		found = []string{bare}
	}
	text, err := w.text(found[0], maxLines)
	if err != nil {
		return nil, fmt.Errorf("worksheet %q: %w", found[0], err)
	}
	s := recognize(text, ",", o)
	if s == nil {
		return nil, nil
	}
	if s.Worksheet = found[0]; len(found) > 1 {
		s.doubt("only worksheet %q is read, though %q lists addresses too: choose one with targets_worksheet", found[0], found[1])
	}
	return s, nil
}

// text returns a worksheet's first rows as CSV, each on the line of its number, with the values as they are shown.
func (w *workbook) text(name string, most int) (string, error) {
	rows, err := w.Rows(name)
	if err != nil {
		return "", err
	}
	defer rows.Close()
	var text strings.Builder
	out := csv.NewWriter(&text)
	oneLine := strings.NewReplacer("\r\n", " ", "\n", " ", "\r", " ")
	for n := 0; n < most && rows.Next(); n++ {
		row, err := rows.Columns()
		if err != nil {
			return "", err
		}
		for i := range row {
			w.cells, w.octets = w.cells+1, w.octets+len(row[i])
			if w.cells > maxCells || w.octets > maxUnpackedMiB<<20 {
				return "", fmt.Errorf("%w of %d cells, or of %dMiB of text: remove what is no device", errTooLarge, maxCells, maxUnpackedMiB)
			}
			row[i] = oneLine.Replace(row[i])
		}
		_ = out.Write(row) // a Builder takes everything
	}
	out.Flush()
	return text.String(), rows.Error()
}
