package sheet

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

// Row is a line that is not blank, a comment or the header again.
type Row struct {
	Line int
	// Cells are by key, in the configuration's own words. Empty ones are left out.
	Cells map[string]string
	// Skipped names a row that is no device to poll, and says why. It then has no cells.
	Skipped string
	// Doubt is a guess that was made, with its cure.
	Doubt string
	// Mistake refuses the file.
	Mistake string
}

// ListKeys are those whose cells hold several values.
func ListKeys() []string { return []string{"profiles", "contexts", "other_addresses"} }

// Rows yields the rows in their order.
func (s *Sheet) Rows(yield func(Row) bool) {
	for {
		row, err := s.rows.next()
		if err != nil {
			if !errors.Is(err, io.EOF) {
				yield(Row{Line: s.rows.failedLine(), Mistake: err.Error()})
			}
			return
		}
		if s.Line == 0 {
			row = withoutRemark(row)
		}
		if s.Worksheet != "" { // there, a cell beside the table shifts nothing
			row = row[:min(len(row), len(s.Columns))]
		}
		r := Row{Line: s.rows.line()}
		switch {
		case s.swallows(row):
			r.Mistake = "a quote on this line is never closed, so it takes in the rows after it"
		case isComment(row) || s.repeatsHeader(row):
			continue
		case len(row) <= len(s.Columns) || filled(row[len(s.Columns):]) == nil:
			s.read(row, &r)
		case s.Line == 0:
			r.Mistake = "has more than an address: give the file a header row, such as address,name"
		default:
			r.Mistake = fmt.Sprintf("has more cells than the header's %d: put quotes around a cell that holds %q", len(s.Columns), s.rows.Comma)
		}
		if !yield(r) {
			return
		}
	}
}

// swallows reports whether a cell has taken in later rows. A note may well have
// several lines, but not ones that look like rows.
func (s *Sheet) swallows(row []string) bool {
	for i, cell := range row {
		_, later, broken := strings.Cut(strings.TrimSpace(cell), "\n")
		if !broken {
			continue
		}
		single := i < len(s.Columns) && !slices.Contains(append(ListKeys(), "", status, method, enabled, disabled), s.Columns[i].Key)
		if single && s.Columns[i].Key == Name { // it may be wrapped in its cell
			single = strings.ContainsAny(later, ".:"+string(s.rows.Comma))
		}
		if single || strings.Count(later, string(s.rows.Comma)) >= max(len(s.Columns)-1, 1) {
			return true
		}
	}
	return false
}

func (s *Sheet) read(row []string, r *Row) {
	address := s.addressOf(row, r)
	name := s.nameOf(row, address)
	if why := cmp.Or(s.notPolled(row), s.noDevice(row, address, r)); why != "" {
		r.Skipped, r.Doubt = fmt.Sprintf("%q: %s", cmp.Or(name, address, s.label(row)), why), s.doubtSkip(row)
		return
	}
	r.Cells = map[string]string{}
	for i, c := range s.Columns {
		if cell := value(row, i); cell != "" && !slices.Contains([]string{"", Name, status, method, enabled, disabled, useIP, isPassword}, c.Key) {
			r.Cells[c.Key] = cell
		}
	}
	if name != "" {
		r.Cells[Name] = name
	}
	var err error
	if r.Cells[Address], err = withoutPrefix(address); err != nil {
		r.Mistake = err.Error()
	}
	s.translate(row, r)
}

// label is what to call a row that has neither name nor address. Only its first cell is safe to show.
func (s *Sheet) label(row []string) string {
	if key := s.Columns[0].Key; key == "" && !s.Has(Community, AuthPassword) || key == Address {
		return value(row, 0)
	}
	return ""
}

var total = regexp.MustCompile(`(?i)^((grand |sub-?)?totals?|sum|summe|gesamt|count)($|[ :(])`)

// noDevice says why a row is no device at all.
func (s *Sheet) noDevice(row []string, address string, r *Row) string {
	if isIP(address) {
		return ""
	}
	columns := filled(row)
	alone := len(columns) == 1 && (len(s.Columns) > 1 || s.Line == 0)
	_, port, _ := strings.Cut(address, ":")
	switch {
	case !s.byIP && isAddress(address) && isAgentPort(port):
	case !s.byIP && (address == "sum" || address == "count"): // a spreadsheet gives its own a capital
		r.Doubt = fmt.Sprintf("%q is polled as a host name, but may be a total: if so, start its line with #", address)
	case total.MatchString(address) || !isAddress(address) && total.MatchString(value(row, columns[0])):
		return "it is a total"
	case address == "":
		return "it has no address"
	case alone && strings.Contains(address, " ") && !slices.ContainsFunc(strings.Fields(address), startsLikeIP):
		return "it is a title or a note"
	case alone && s.byIP && isWord(address) && s.Line == 0 && slices.Equal(withoutRemark(s.sample[0]), row):
		return "it looks like a heading; if it is a host, put the line address above it"
	case alone && s.byIP && isWord(address):
		r.Doubt = fmt.Sprintf("%q is polled as a host name, but may be a title: if so, start its line with #", address)
	}
	return ""
}

// doubtSkip tells of a row that is skipped for a word which, among host names, could be one.
func (s *Sheet) doubtSkip(row []string) string {
	word := value(row, s.addresses[0])
	if s.byIP || !isWord(word) || strings.Contains(word, "/") || s.notPolled(row) != "" {
		return ""
	}
	return fmt.Sprintf("%q is skipped, but may be a host: if so, write %s:161", word, word)
}

var startsLikeIP = regexp.MustCompile(`^\d{1,3}\.\d{1,3}\.\d{1,3}\.|^[0-9a-fA-F]{4}:[0-9a-fA-F:]`).MatchString

// notPolled says why a device is to be left alone.
func (s *Sheet) notPolled(row []string) string {
	for i, c := range s.Columns {
		cell, why := value(row, i), ""
		switch {
		case cell == "":
		case c.Key == disabled && isTrue(cell), c.Key == enabled && isFalse(cell),
			c.Key == status && (OutOfService(cell) || s.tool == zabbix && among(cell, "1") || s.tool == solarWinds && among(cell, "9")):
			why = "it is disabled"
		case c.Key == method && (isOtherMethod(cell) || s.tool == zabbix && among(cell, "1", "3", "4")),
			c.Key == Version && (among(cell, "0", "no", "none") || isOtherMethod(cell)):
			why = "it is not polled by SNMP"
		}
		if why != "" {
			return fmt.Sprintf("%s (%s is %q)", why, c.title(), cell)
		}
	}
	return ""
}
