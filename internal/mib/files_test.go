package mib

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/mibflow/mibflow/internal/oid"
)

func TestEncodingsAndLayouts(t *testing.T) {
	encoded := func(e encoding.Encoding) files {
		text, err := e.NewEncoder().String(fanMIB)
		must(t, err)
		return files{"EXAMPLE-SMI": exampleSMI, "FAN-MIB": text}
	}
	for name, f := range map[string]files{
		"BOM":             encoded(unicode.UTF8BOM),
		"UTF-16":          encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"unmarked UTF-16": encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"Latin-1":         encoded(charmap.ISO8859_1),
		"CRLF":            {"a": exampleSMI, "b": strings.ReplaceAll(fanMIB, "\n", "\r\n") + "\x1a"},
		"other names":     {"FAN-MIB.txt": exampleSMI, "v2 (copy).my": fanMIB},
		"two in a file":   {"all": "\ufeff" + fanMIB + "\ufeff" + exampleSMI},
		"subfolders":      {"a/b/smi": exampleSMI, "c/fan": fanMIB, ".git/config": "x", ".index": "x"},
		"copies":          {"smi": exampleSMI, "fan": fanMIB, "old/fan": fanMIB},
	} {
		t.Run(name, func(t *testing.T) {
			l := f.load(t)
			l.wantFans(t)
			l.wantFaults(t)
			if text, _ := l.Describe("fanHeat"); strings.Contains(text, "Windows-1252") != (name == "Latin-1") {
				t.Errorf("only a guessed code page gets a note:\n%s", text)
			}
		})
	}
}

func TestFilesThatAreNoMIB(t *testing.T) {
	folder := files{"smi": exampleSMI, "fan": fanMIB, "page": `<a href="x>`, "zip": "PK\x03\x04\x00\xff", "empty": "", "huge": fanMIB}.write(t)
	must(t, os.Truncate(filepath.Join(folder, "huge"), MaxFileSize+1))
	must(t, syscall.Mkfifo(filepath.Join(folder, "pipe"), 0o600))
	l := loadPaths(t, folder)
	l.wantFans(t)
	l.wantFaults(t, "page:0: skipped: not a MIB", "zip:0: skipped: not a MIB", "empty:0: skipped: not a MIB",
		"huge:0: skipped: the file is larger than the limit of 32 MiB", "pipe:0: skipped: neither")
}

func TestMissingPath(t *testing.T) {
	if _, err := Load([]string{filepath.Join(t.TempDir(), "absent")}, nil); err == nil || !strings.Contains(err.Error(), `absent": no such file`) {
		t.Errorf("error = %v", err)
	}
}

func TestSymlinkLoops(t *testing.T) {
	folder := files{"smi": exampleSMI, "sub/fan": fanMIB}.write(t)
	must(t, os.Symlink("..", filepath.Join(folder, "sub", "up")))
	must(t, os.Symlink("self", filepath.Join(folder, "self")))
	must(t, os.Symlink("smi", filepath.Join(folder, "twin")))
	l := loadPaths(t, folder, filepath.Join(folder, "smi"))
	l.wantFans(t)
	l.wantFaults(t, "self:0: skipped")
	if n := len(l.editions("EXAMPLE-SMI")); n != 1 {
		t.Errorf("one file was read %d times", n)
	}
}

func TestConfigMapUpdate(t *testing.T) {
	text := exampleSMI + fanMIB
	folder := files{"..1/all": text, "..2/all": text}.write(t)
	data := filepath.Join(folder, "..data")
	must(t, os.Symlink("..1", data))
	must(t, os.Symlink("..data/all", filepath.Join(folder, "all")))
	l := loadPaths(t, folder)
	must(t, os.Remove(data))
	must(t, os.Symlink("..2", data))
	must(t, os.RemoveAll(filepath.Join(folder, "..1")))
	l.wantFans(t)
	l.wantFaults(t)
}

func TestFileChangesAfterIndexing(t *testing.T) {
	folder := files{"smi": exampleSMI, "fan": fanMIB}.write(t)
	edited, removed := loadPaths(t, folder), loadPaths(t, folder)
	must(t, os.WriteFile(filepath.Join(folder, "fan"), []byte("-- edited\n"+fanMIB), 0o600))
	edited.wantFans(t)
	edited.wantFaults(t, "fan:0: module FAN-MIB changed")
	must(t, os.Remove(filepath.Join(folder, "fan")))
	for range 2 {
		if got := removed.Name(oid.MustParse("1.3.6.1.4.1.32473.1.1.2")); got != "example.1.1.2" {
			t.Errorf("an object of the removed file is %s", got)
		}
	}
	removed.wantFaults(t, "fan:0: module FAN-MIB can no longer be read")
}

func TestAModuleIsReadAcrossThePagesOfAnRFC(t *testing.T) {
	file := filepath.Join(t.TempDir(), "rfc.txt")
	const page = "\nAuthor                Standards Track               [Page 7]\n\f\nRFC 9999              Fan MIB               May 2020\n\n"
	text := "FAN-MIB DEFINITIONS ::= BEGIN\nIMPORTS enterprises FROM SNMPv2-SMI;\nfanSpeed OBJECT-TYPE SYNTAX INTEGER { low(1)," + page +
		"high(2) } MAX-ACCESS read-only STATUS current DESCRIPTION \"Its" + page + "speed.\" ::= { enterprises 32473 }\n?\nEND"
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	var faults []Fault
	c, err := Load([]string{file}, func(f Fault) { faults = append(faults, f) })
	if err != nil {
		t.Fatal(err)
	}
	described, err := c.Describe("fanSpeed")
	if err != nil || !strings.Contains(described, "low(1), high(2)") || strings.Contains(described, "Page") || len(faults) != 1 || faults[0].Line != 14 {
		t.Errorf("got %s with faults %v: %v", described, faults, err)
	}
}
