package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/mibflow/mibflow/internal/secret"
)

// readRow returns a row's target, or nil for a row that holds none.
func (v *validator) readRow(s *sheet, row []string, line int, guessed bool) *Target {
	cells := map[string]string{}
	repeatsHeader := true
	for i, cell := range row {
		if cell = trimCell(cell); cell == "" {
			continue
		} else if i == 0 && cell[0] == '#' {
			return nil
		} else if i >= len(s.keys) {
			v.failRow(line, "has more cells than the header's %d: put quotes around a cell that holds %q", len(s.keys), s.Comma)
			return nil
		}
		repeatsHeader = repeatsHeader && foldHeading(cell) == foldHeading(s.headings[i])
		// ="0123" is how people stop a spreadsheet from making a number of text.
		if len(cell) > 2 && strings.HasPrefix(cell, `="`) && strings.HasSuffix(cell, `"`) {
			cell = cell[2 : len(cell)-1]
		}
		cells[s.keys[i]] = cell
	}
	if repeatsHeader {
		return nil // so is a blank row
	}
	path := item("targets_file", line)
	v.lines[path] = line
	t := &Target{}
	for _, key := range slices.Sorted(maps.Keys(cells)) {
		doubtful := guessed && key != "" && strings.ContainsFunc(cells[key], func(r rune) bool { return r > unicode.MaxASCII })
		if doubtful && key == "name" && v.Warnings == nil { // a garbled label is no reason to stop polling
			v.Warnings = []Problem{{File: v.csv, Line: line, Key: key, Message: "is not UTF-8, so the file's names were read as Windows-1252; if they look wrong, save it as CSV UTF-8"}}
		}
		if doubtful && key != "name" {
			v.fail(path+"."+key, "has text that is not UTF-8, so its octets are ambiguous: save the file as CSV UTF-8")
		} else if err := setCell(t, key, cells); err != nil {
			v.fail(path+"."+key, "%v", err)
		}
	}
	v.rowCredential(t, path, cells)
	return t
}

func trimCell(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' })
}

func setCell(t *Target, key string, cells map[string]string) error {
	cell := cells[key]
	switch key {
	case "", columnCommunity, columnVersion:
		return nil
	case "port":
		if t.Address.Host == "" {
			return nil // the address has its own mistake
		}
		if t.Address.Port != 161 && fmt.Sprint(t.Address.Port) != cell {
			return errors.New("differs from the port in the address")
		}
		return t.Address.UnmarshalText([]byte("[" + t.Address.Host + "]:" + cell))
	case "interval", "timeout":
		if strings.Trim(cell, "0123456789") == "" {
			cell += "s"
		}
	}
	if slices.Contains(listColumns(), key) {
		return Set(t, key, strings.FieldsFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;|", r) })...)
	}
	return Set(t, key, cell)
}

// rowCredential gives a row with its own community a credential to itself.
func (v *validator) rowCredential(t *Target, path string, cells map[string]string) {
	community, err := expand(cells[columnCommunity])
	switch {
	case err != nil:
		v.fail(path+".community", "%v", err)
	case community == "":
		v.rowVersion(t, path, cells[columnVersion])
	case t.Credential != "":
		v.fail(path+".community", "a row gives a credential or a community, not both")
	default:
		c := &Credential{Name: "(" + t.Address.String() + ")", Version: "2c", Community: secret.New(community)}
		if version := cells[columnVersion]; version != "" {
			if err := Set(c, columnVersion, version); err != nil {
				v.fail(path+".version", "%v", err)
			}
		}
		if other := v.rowCredentials[c.Name]; other != nil && other.Community.Reveal() != community {
			c.Name += path
		}
		c.validate(v, path)
		v.secrets = append(v.secrets, c.Community)
		v.rowCredentials[c.Name], t.Credential = c, c.Name
	}
}

// rowVersion refuses a version that the row's credential would silently override.
func (v *validator) rowVersion(t *Target, path, version string) {
	var stated Credential
	c := v.Credentials[cmp.Or(t.Credential, v.onlyCredential())]
	if version == "" || c == nil {
		return
	}
	if err := Set(&stated, columnVersion, version); err != nil {
		v.fail(path+".version", "%v", err)
	} else if stated.Version != c.Version {
		v.fail(path+".version", "is %s, but credential %s has version %s", stated.Version, c.Name, c.Version)
	}
}
