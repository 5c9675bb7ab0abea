package config

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"github.com/mibflow/mibflow/internal/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// workbookOf takes name, CSV, name, CSV... A row keeps its line, and a number becomes one, as in a spreadsheet program.
func workbookOf(t *testing.T, worksheets ...string) string {
	t.Helper()
	book := excelize.NewFile()
	for worksheet := range slices.Chunk(worksheets, 2) {
		_, err := book.NewSheet(worksheet[0])
		must(t, err)
		rows := csv.NewReader(strings.NewReader(worksheet[1]))
		rows.FieldsPerRecord = -1
		for row, err := rows.Read(); err != io.EOF; row, err = rows.Read() {
			must(t, err)
			line, _ := rows.FieldPos(0)
			for i, text := range row {
				cell, _ := excelize.CoordinatesToCellName(i+1, line)
				if n, err := strconv.ParseFloat(text, 64); err == nil {
					must(t, book.SetCellValue(worksheet[0], cell, n))
				} else if text != "" {
					must(t, book.SetCellValue(worksheet[0], cell, text))
				}
			}
		}
		must(t, book.SetSheetVisible(worksheet[0], worksheet[0] != "Hidden"))
	}
	file, err := book.WriteToBuffer()
	must(t, err)
	return file.String()
}

// withPart returns a workbook in which one part is the three texts, the middle one n times.
func withPart(t *testing.T, workbook, name, start, middle string, n int, end string) string {
	t.Helper()
	from, err := zip.NewReader(strings.NewReader(workbook), int64(len(workbook)))
	must(t, err)
	var file bytes.Buffer
	to := zip.NewWriter(&file)
	for _, part := range from.File {
		if part.Name != name {
			must(t, to.Copy(part))
		}
	}
	part, err := to.Create(name)
	must(t, err)
	_, err = io.WriteString(part, start+strings.Repeat(middle, n)+end)
	must(t, err)
	must(t, to.Close())
	return file.String()
}

func TestTheWorksheetWithTheDevicesIsRead(t *testing.T) {
	t.Parallel()
	book := workbookOf(t, "Cover", "Inventory\n", "Hidden", "ip\n192.0.2.9\n", "North", ",,\n,ip\n,192.0.2.1,,a note beside it\n", "South", "192.0.2.2\n")
	c := valid(t, withExport, "devices", book)
	testenv.Equal(t, outcome(c), "192.0.2.1:161 v2c the-usual")
	testenv.Contains(t, fmt.Sprint(c.Sheet.Columns, c.Warnings), `devices:2: worksheet "North", columns: ip -> address`, `"South" lists addresses too: choose one with targets_worksheet`)
	testenv.Equal(t, outcome(valid(t, withExport+"targets_worksheet: south", "devices", book)), "192.0.2.2:161 v2c the-usual")
	_, err := load(t, AllRoles(), withExport+"targets_worksheet: East", "devices", book)
	mistakes(t, err, "targets_worksheet may be: Sheet1, Cover, Hidden, North, South")
}

func TestABadWorkbookIsRefused(t *testing.T) {
	t.Parallel()
	const worksheet, header = "xl/worksheets/sheet2.xml", `<worksheet><sheetData><row><c t="inlineStr"><is><t>ip</t></is></c></row>`
	const first, end = `<row><c t="inlineStr"><is><t>192.0.2.1</t></is></c></row>`, "</sheetData></worksheet>"
	good := workbookOf(t, "Devices", "ip\n192.0.2.1\n")
	long := withPart(t, good, "xl/sharedStrings.xml", `<sst xmlns="`+excelize.NameSpaceSpreadSheet.Value+`"><si><t>`, "x", 1<<19, "</t></si></sst>")
	var huge bytes.Buffer
	archive := zip.NewWriter(&huge)
	_, err := archive.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", UncompressedSize64: 1 << 40})
	must(t, err)
	must(t, archive.Close())
	for want, file := range map[string]string{
		"is no whole .xlsx workbook":  good[:len(good)/2],
		"is an .xls workbook":         "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
		"limit of 128MiB unpacked":    huge.String(),
		"XML elements outside":        withPart(t, good, "xl/sharedStrings.xml", "<sst>", "<si/>", 2_000_000, "</sst>"),
		"limit of 2000000 rows":       withPart(t, good, worksheet, header, "<row/>", 2_000_000, first+end),
		"100000 in a row":             withPart(t, good, worksheet, header+"<row>", "<c/>", 100_001, "</row>"+end),
		"100 inside one another":      withPart(t, good, worksheet, header+first, "<a>", 100, end),
		"1MiB for one value":          withPart(t, good, worksheet, header+first+"<row", ` a=""`, 1<<18, "/>"+end),
		"128MiB of text":              withPart(t, long, worksheet, header+"<row>", `<c t="s"><v>0</v></c>`, 300, "</row>"+end),
		"row number exceeds":          withPart(t, good, worksheet, header+first, `<row r="2000000000"><c><v>1</v></c></row>`, 1, end),
		"no header row names an addr": workbookOf(t, "Devices", "a,b\n1,2\n"),
		"XML syntax error":            withPart(t, good, worksheet, header+first, "<row><c></row>"+first, 1, end),
	} {
		_, err := load(t, AllRoles(), withExport, "devices", file)
		testenv.Contains(t, fmt.Sprint(err), want)
	}
}

func TestNoPartOfAWorkbookEscapesTheLimits(t *testing.T) {
	t.Parallel()
	good := workbookOf(t, "Devices", "ip\n192.0.2.1\n")
	styles := `<styleSheet xmlns="` + excelize.NameSpaceSpreadSheet.Value + `"><cellXfs>`
	for _, before := range []string{"", "<!--" + strings.Repeat("x", 1<<21) + "-->", strings.Repeat(" ", 1<<21)} {
		_, err := load(t, AllRoles(), withExport, "devices", withPart(t, good, "xl/styles.xml", before+styles, "<xf/>", 500_000, "</cellXfs></styleSheet>"))
		testenv.Contains(t, fmt.Sprint(err), "(500000 of styles)")
	}
	valid(t, withExport, "devices", withPart(t, good, "xl/media/image1.png", "\x89PNG", "<\x00\xff", 10_000, ""))
}
