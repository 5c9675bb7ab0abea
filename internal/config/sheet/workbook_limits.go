package sheet

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// A workbook is a zip file of XML, so a small one can ask for any amount of memory.
const (
	maxWorkbookMiB = 32
	maxUnpackedMiB = 128
	maxParts       = 10_000
	// maxElements bounds what the library holds as trees, which is all but the worksheets' rows.
	maxElements = 2_000_000
	// heavy is what an element of the styles and their like counts for, since it takes the library that much more.
	heavy          = 4
	maxRowElements = 100_000
	maxDepth       = 100
	maxToken       = 1 << 20
)

var (
	errTooLarge = errors.New("the workbook passes the limit")
	errTooMany  = fmt.Errorf("%w of %d rows, %d XML elements outside them (%d of styles), %d in a row, or %d inside one another",
		errTooLarge, maxLines, maxElements, maxElements/heavy, maxRowElements, maxDepth)
)

// measure reads a workbook through without keeping it. The library would take
// a worksheet's bad XML for its end, and lose the rest without a word.
func measure(data []byte) error {
	if len(data) > maxWorkbookMiB<<20 {
		return fmt.Errorf("%w of %dMiB", errTooLarge, maxWorkbookMiB)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return err
	}
	var size uint64 // archive/zip holds a part to the size that it declares
	for _, part := range archive.File {
		size += min(part.UncompressedSize64, 1<<40)
	}
	if size > maxUnpackedMiB<<20 || len(archive.File) > maxParts {
		return fmt.Errorf("%w of %dMiB unpacked, or of %d parts", errTooLarge, maxUnpackedMiB, maxParts)
	}
	if !slices.ContainsFunc(archive.File, func(part *zip.File) bool { return strings.HasSuffix(part.Name, "workbook.xml") }) {
		return errors.New("it is a zip file of something else")
	}
	var count xmlCount
	for _, part := range archive.File {
		if err := count.add(part); err != nil {
			return err
		}
	}
	return nil
}

// xmlCount is of a workbook's rows, and of the elements outside them.
type xmlCount struct{ rows, elements int }

func (n *xmlCount) add(part *zip.File) error {
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	input := &io.LimitedReader{R: content}
	tokens := xml.NewDecoder(input)
	tokens.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	var open []string
	for inRow := 0; n.rows <= maxLines && n.elements <= maxElements && inRow <= maxRowElements && len(open) <= maxDepth; {
		input.N = maxToken
		token, err := tokens.Token()
		worksheet := len(open) > 0 && open[0] == "worksheet"
		switch {
		case input.N == 0 && len(open) > 0:
			return fmt.Errorf("%w of %dMiB for one value", errTooLarge, maxToken>>20)
		case err != nil && worksheet:
			return err
		case input.N == 0, err != nil && !errors.Is(err, io.EOF):
			return n.addUnread(part)
		case err != nil:
			return nil
		}
		switch t := token.(type) {
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.StartElement:
			open = append(open, t.Name.Local)
			switch {
			case slices.Contains([]string{"styleSheet", "workbook", "theme"}, open[0]):
				n.elements += heavy
			case !worksheet || len(open) < 3 || open[2] != "row":
				n.elements++
			case len(open) == 3:
				n.rows, inRow = n.rows+1, 0
			default:
				inRow++
			}
		}
	}
	return errTooMany
}

// addUnread takes each < of a part for an element. It is likely a picture, but may be
// XML that the library can read, after a long comment or in another encoding.
func (n *xmlCount) addUnread(part *zip.File) error {
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	for chunk := make([]byte, 32<<10); err == nil; {
		var size int
		size, err = content.Read(chunk)
		if n.elements += heavy * bytes.Count(chunk[:size], []byte("<")); n.elements > maxElements {
			return errTooMany
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
