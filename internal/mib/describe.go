package mib

import (
	"fmt"
	"strings"
	"text/tabwriter"
	"unicode"
)

// Describe returns a few lines for a person about a name or an OID. The object
// in "MODULE::name" is that module's own, even where another wins its OID.
func (c *Catalog) Describe(name string) (string, error) {
	at, o, err := c.resolve(name)
	if err != nil {
		return "", err
	}
	if o == nil || (o.OID != at && !o.leaf()) {
		o = c.Lookup(at)
	}
	arrived := ""
	if notification := c.notificationViaV1(at, o); notification != nil {
		arrived, o, at = at.String(), notification, notification.OID
	}
	if o == nil {
		return "", fmt.Errorf("no MIB defines %s", at)
	}
	if o.OID != at && !o.leaf() {
		return "", fmt.Errorf("no MIB defines %s; the nearest object above it is %s::%s (%s)", at, o.Module, o.Name, o.OID)
	}
	var b strings.Builder
	field := func(label string, lines ...string) {
		for _, line := range lines {
			if line != "" || len(lines) > 1 {
				fmt.Fprintln(&b, strings.TrimRight(fmt.Sprintf("  %-12s %s", label, line), " "))
				label = ""
			}
		}
	}
	fmt.Fprintf(&b, "%s::%s\n", o.Module, o.Name)
	field("OID", o.OID.String())
	field("from SNMPv1", arrived)
	field("instance", at.After(o.OID).String())
	field("kind", o.Kind.String())
	if winner := c.Lookup(o.OID); winner != nil && winner != o {
		field("replaced by", winner.Module+"::"+winner.Name)
	}
	if o.leaf() {
		field("syntax", o.Syntax.summary())
		field("hint", printable(o.Syntax.Hint))
		field("units", o.Units)
		field("access", o.Access)
		field("values", wrap(o.Syntax.labels())...)
	}
	row := o.Row
	if o.Kind == Row {
		row = o
	} else if row != nil {
		field("row", row.Name)
	}
	if row != nil {
		if row.Augments != nil {
			field("augments", row.Augments.Module+"::"+row.Augments.Name)
		}
		field("index", row.IndexText)
		if row.Index == nil {
			field("export", "flat, because the index cannot be decoded")
		}
		if !o.leaf() {
			field("columns", columnLines(row)...)
		}
	}
	field("objects", wrap(o.Varbinds)...)
	field("description", strings.Split(o.Description, "\n")...)
	if o.codePageGuessed && strings.ContainsFunc(o.Units+o.Description, func(r rune) bool { return r > unicode.MaxASCII }) {
		field("note", "its file was read as Windows-1252; if letters look wrong, save it as UTF-8")
	}
	return b.String(), nil
}

// summary is the SYNTAX clause without its labels, and what that is built on.
func (s Syntax) summary() string {
	text, _, _ := strings.Cut(s.Text, " {")
	if len(s.Conventions) == 0 {
		return text
	}
	text = strings.Join(append([]string{text}, s.Conventions[1:]...), " > ") + " > " + s.Base.String()
	if s.FixedSize > 0 {
		text += fmt.Sprintf(" (SIZE (%d))", s.FixedSize)
	}
	return text
}

func (s Syntax) labels() []string {
	labels := make([]string, len(s.Names))
	for i, n := range s.Names {
		labels[i] = fmt.Sprintf("%s(%d)", n.Name, n.Value)
	}
	return labels
}

// wrap joins items with commas into lines that fit a terminal beside their label.
func wrap(items []string) (lines []string) {
	const width = 64
	for i, item := range items {
		if i < len(items)-1 {
			item += ","
		}
		if last := len(lines) - 1; last >= 0 && len(lines[last])+1+len(item) <= width {
			lines[last] += " " + item
		} else {
			lines = append(lines, item)
		}
	}
	return lines
}

func columnLines(row *Object) []string {
	var b strings.Builder
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	for _, column := range row.Columns {
		syntax, _, _ := strings.Cut(column.Syntax.Text, " {")
		fmt.Fprintf(table, ".%s\t%s\t%s\t%s\n", column.OID.After(row.OID), column.Name, syntax, column.Access)
	}
	_ = table.Flush() // a Builder takes every write
	return strings.Split(strings.TrimSuffix(b.String(), "\n"), "\n")
}
