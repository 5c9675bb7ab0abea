package config

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/mibflow/mibflow/internal/config/sheet"
	"github.com/mibflow/mibflow/internal/textfile"
)

// SheetReport says how the targets file was read.
type SheetReport struct {
	// Columns says which became what.
	Columns Problem
	// Skipped names the first maxSkipped of the SkippedCount rows that are no target.
	Skipped      []Problem
	SkippedCount int
}

// sheetReader makes targets of a sheet's rows.
type sheetReader struct {
	*validator
	*sheet.Sheet
	// doubts has the place in Warnings of each that was told, and how many later rows it fits.
	doubts map[string]*repeats
	// users are the rows' SNMPv3 credentials. Rows share them, since each costs a megabyte of hashing.
	users map[rowUser]*Credential
}

type repeats struct{ warning, more int }

func targetKeys() (names []string) {
	for _, k := range keysOf(reflect.TypeFor[Target]()) {
		names = append(names, k.name)
	}
	return names
}

// readTargetsFile appends the file's targets, and returns the key of each.
func (v *validator) readTargetsFile() (paths []string) {
	s := v.openSheet()
	if s == nil {
		return nil
	}
	r := sheetReader{validator: v, Sheet: s, doubts: map[string]*repeats{}, users: map[rowUser]*Credential{}}
	for row := range s.Rows {
		if v.done() {
			break
		}
		switch {
		case row.Mistake != "":
			v.failRow(row.Line, row.Mistake)
		case row.Skipped != "":
			r.skip(row)
		default:
			path := item("targets_file", row.Line)
			t := r.target(row, path)
			v.Targets, paths = append(v.Targets, t), append(paths, path)
			v.admit(t, path)
		}
	}
	if len(paths) == 0 && v.Sheet.SkippedCount > 0 {
		r.warn(s.Line, "", "every row was skipped: if a column was misunderstood, map or ignore it in targets_columns")
	}
	r.finishNotes()
	return paths
}

func (v *validator) openSheet() *sheet.Sheet {
	choices := sheet.Choices(targetKeys())
	for _, heading := range slices.Sorted(maps.Keys(v.TargetsColumns)) {
		if key := v.TargetsColumns[heading]; !slices.Contains(choices, key) {
			v.unknown("targets_columns."+heading, "meaning", key, choices)
			return nil
		}
	}
	v.csv = string(v.TargetsFile)
	s, err := sheet.Open(v.csv, sheet.Options{Keys: targetKeys(), Columns: v.TargetsColumns, Worksheet: v.TargetsWorksheet})
	if note, hasLine := errors.AsType[sheet.Note](err); hasLine {
		v.failRow(note.Line, note.Text)
		return nil
	} else if err != nil {
		v.fail("targets_file", "%v", err)
		return nil
	}
	v.csvSecrets = s.Has(sheet.Community, sheet.AuthPassword, sheet.PrivPassword)
	v.Sheet = &SheetReport{Columns: Problem{File: v.csv, Line: s.Line, Message: s.Describe()}}
	for _, note := range s.Mistakes {
		v.failRow(note.Line, note.Text)
	}
	for _, note := range s.Doubts[:min(len(s.Doubts), maxProblems)] {
		v.Warnings = append(v.Warnings, Problem{File: v.csv, Line: note.Line, Message: note.Text})
	}
	if s.Exceeds(MaxTargets - v.targets) {
		v.stop("targets_file", "%s passes the limit of %d targets: %s", v.csv, MaxTargets, splitCure)
		return nil
	}
	return s
}

func (v *validator) failRow(line int, message string) {
	v.add(Problem{File: v.csv, Line: line, Message: message})
}

func (r *sheetReader) skip(row sheet.Row) {
	if row.Doubt != "" {
		r.warn(row.Line, "", row.Doubt)
	}
	report := r.Config.Sheet
	if report.SkippedCount++; len(report.Skipped) < maxSkipped {
		report.Skipped = append(report.Skipped, Problem{File: r.csv, Line: row.Line, Message: textfile.Abridge("skipped " + row.Skipped)})
	}
}

// warn tells of a guess at the first row that needs it.
func (r *sheetReader) warn(line int, key, message string) {
	if told := r.doubts[message]; told != nil {
		told.more++
	} else if len(r.doubts) < maxProblems {
		r.doubts[message] = &repeats{warning: len(r.Warnings)}
		r.Warnings = append(r.Warnings, Problem{File: r.csv, Line: line, Key: key, Message: textfile.Abridge(message)})
	}
}

func (r *sheetReader) finishNotes() {
	for _, told := range r.doubts {
		if told.more > 0 {
			r.Warnings[told.warning].Message += fmt.Sprintf(" (and %d more like it)", told.more)
		}
	}
	secrets := source{secrets: distinct(r.secrets)}
	for _, notes := range [][]Problem{r.Warnings, r.Config.Sheet.Skipped} {
		for i := range notes {
			notes[i].Message = secrets.hideSecrets(notes[i].Message)
		}
	}
}

func distinct(secrets []Secret) []Secret {
	byText := map[string]Secret{}
	for _, s := range secrets {
		byText[s.Reveal()] = s
	}
	return slices.Collect(maps.Values(byText))
}
