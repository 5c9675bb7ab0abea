package sheet

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// translate puts a row's cells into the configuration's words.
func (s *Sheet) translate(row []string, r *Row) {
	for key, cell := range r.Cells {
		switch key {
		case Port, "retries", "max_repetitions":
			cell = whole(cell)
		case Version:
			if cell = cmp.Or(snmpVersion(cell), cell); isPlaceholder(cell) {
				cell = ""
			}
		case "interval", "timeout":
			cell = duration(key, cell, r)
		case Level, Auth, Priv:
			cell = s.security(key, cell)
		case Community, User, AuthPassword, PrivPassword:
			if isWithheld(cell) {
				cell, r.Doubt = "", fmt.Sprintf("its %s is a macro or is masked, so a credential of the configuration is used: check that it is the right one", key)
			}
		}
		if r.Cells[key] = cell; cell == "" || key != Name && key != Community && key != "contexts" && isNothing(cell) {
			delete(r.Cells, key)
		}
	}
	s.dropUnused(r.Cells)
	for _, i := range s.ranked(isPassword) {
		key := map[bool]string{true: AuthPassword, false: PrivPassword}[strings.Contains(fold(s.Columns[i].Heading), "auth")]
		if isFalse(value(row, i)) && r.Cells[key] != "" && r.Cells[Version] == "3" {
			r.Mistake = fmt.Sprintf("its %s is a key, not a password: put the key in a credential, and name that in a credential column", key)
		}
	}
}

// dropUnused takes out the cells that say nothing of how this row is polled.
func (s *Sheet) dropUnused(cells map[string]string) {
	if cells[User] == "" || cells["credential"] != "" {
		for _, key := range []string{User, Level, Auth, AuthPassword, Priv, PrivPassword} {
			delete(cells, key)
		}
	}
	// Somebody has added a credential to an export. Beside a column of our own, it would be a mistake.
	if cells["credential"] != "" && !s.headed("community", "snmpcommunity") {
		delete(cells, Community)
	}
}

func isNothing(cell string) bool {
	return strings.Trim(cell, "-–—") == "" || strings.EqualFold(cell, "n/a")
}

// isWithheld knows Zabbix's {$MACRO}, and the stars with which exports hide a secret.
func isWithheld(cell string) bool {
	return strings.HasPrefix(cell, "{$") && strings.HasSuffix(cell, "}") || len(cell) > 2 && strings.Trim(cell, "*•") == ""
}

// duration takes a bare number for seconds.
func duration(key, cell string, r *Row) string {
	n, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		return cell
	}
	if key == "timeout" && n >= 100 {
		r.Doubt = "its timeout is read as seconds, but may be milliseconds: write the unit, as in 500ms"
	}
	return cell + "s"
}

// security knows Zabbix's numbers for levels and protocols, and SolarWinds' name for DES.
func (s *Sheet) security(key, cell string) string {
	names := map[string][]string{
		Level: {"noAuthNoPriv", "authNoPriv", "authPriv"},
		Auth:  {"MD5", "SHA-1", "SHA-224", "SHA-256", "SHA-384", "SHA-512"},
		Priv:  {"DES", "AES", "AES-192", "AES-256", "AES-192-C", "AES-256-C"},
	}[key]
	if n, err := strconv.Atoi(whole(cell)); err == nil && s.tool == zabbix && n >= 0 && n < len(names) {
		return names[n]
	}
	if i := slices.IndexFunc(names, func(name string) bool { return fold(name) == strings.TrimSuffix(fold(cell), "56") }); i >= 0 && key != Auth {
		return names[i]
	}
	return cell
}
