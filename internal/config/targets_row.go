package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/mibflow/mibflow/internal/config/sheet"
)

func (r *sheetReader) target(row sheet.Row, path string) *Target {
	r.lines[path] = row.Line
	if row.Doubt != "" {
		r.warn(row.Line, "", row.Doubt)
	}
	t := &Target{}
	for _, key := range slices.Sorted(maps.Keys(row.Cells)) {
		cell := row.Cells[key]
		doubtful := r.Guessed && strings.ContainsFunc(cell, func(r rune) bool { return r > unicode.MaxASCII })
		if doubtful && key == sheet.Name { // a garbled label is no reason to stop polling
			r.warn(row.Line, key, "is not UTF-8, so the file's names were read as Windows-1252; if they look wrong, save it as CSV UTF-8")
		}
		if doubtful && key != sheet.Name {
			r.fail(path+"."+key, "has text that is not UTF-8, so its octets are ambiguous: save the file as CSV UTF-8")
		} else if err := setCell(t, key, cell); err != nil {
			r.fail(path+"."+key, "%v%s", err, r.IgnoreCure(key))
		}
	}
	r.chooseCredential(t, row, path)
	return t
}

// setCell needs the address to have been set, as the order of the alphabet has it.
func setCell(t *Target, key, cell string) error {
	switch key {
	case sheet.Version, sheet.Community, sheet.User, sheet.Level, sheet.Auth, sheet.AuthPassword, sheet.Priv, sheet.PrivPassword:
		return nil
	case sheet.Port:
		if t.Address.Host == "" {
			return nil // the address has its own mistake
		}
		if t.Address.Port != 161 && fmt.Sprint(t.Address.Port) != cell {
			return errors.New("differs from the port in the address")
		}
		return t.Address.UnmarshalText([]byte("[" + t.Address.Host + "]:" + cell))
	case sheet.Transport:
		transport, err := choose(strings.TrimSuffix(cell, "6"), "udp,tcp")
		t.Address.TCP = t.Address.TCP || transport == "tcp"
		return err
	}
	if slices.Contains(sheet.ListKeys(), key) {
		return Set(t, key, strings.FieldsFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;|", r) })...)
	}
	return Set(t, key, cell)
}
