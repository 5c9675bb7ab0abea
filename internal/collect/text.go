package collect

import (
	"cmp"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/sys/unix"

	"github.com/mibflow/mibflow/internal/naming"
)

const defaultWidth = 100

// The parameters of ECMA-48's Select Graphic Rendition.
const (
	faint      = "2"
	bold       = "1"
	boldCyan   = "1;36"
	boldYellow = "1;33"
	magenta    = "35"
)

// Printer writes records for a person. It is not safe for concurrent use.
type Printer struct {
	Width  int // at which lines are wrapped
	Colour bool

	out     io.Writer
	text    []byte
	heading string // the last one, under which further rows of its table go
	flowID  uint64
	column  int
}

// NewPrinter takes the width from the terminal, if out is one, and then also
// uses colour, unless NO_COLOR is set.
func NewPrinter(out io.Writer) *Printer {
	p := &Printer{out: out, Width: defaultWidth}
	if file, ok := out.(*os.File); ok {
		if raw, err := file.SyscallConn(); err == nil {
			_ = raw.Control(p.fitTerminal) // a closed file fails in Print
		}
	}
	return p
}

func (p *Printer) fitTerminal(fd uintptr) {
	if size, err := unix.IoctlGetWinsize(int(fd), unix.TIOCGWINSZ); err == nil {
		p.Width = cmp.Or(int(size.Col), defaultWidth)
		p.Colour = os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
	}
}

// Print writes the records in one call to the writer. It suits Collector.Records.
func (p *Printer) Print(records []Record) error {
	p.text = p.text[:0]
	for i := range records {
		p.record(&records[i])
	}
	_, err := p.out.Write(p.text)
	return err
}

func (p *Printer) record(r *Record) {
	s, flow := sortNotes(r), IsFlow(r)
	title, style := titleOf(r, &s)
	p.head(r, s.device, title, style)
	p.values("  ", "  ", r, s.scalars)
	if flow {
		p.values("  ", "      ", r, withoutRepeats(r))
	}
	for _, row := range s.rows {
		p.endLine()
		if r.Kind != Notification && !flow {
			p.head(r, s.device, rowTitle(row.Row), style)
		}
		p.row(r, row.Row)
		for _, note := range row.notes {
			if !row.sameIndex(note) {
				p.index(note)
			}
			p.values("  ", "      ", r, note.Columns)
		}
	}
	if !flow {
		p.values("  ", "      ", r, r.Elements)
	}
	p.endLine()
}

// withoutRepeats leaves out the exporter's address where the heading has it.
func withoutRepeats(r *Record) []Value {
	return slices.DeleteFunc(slices.Clone(r.Elements), func(v Value) bool {
		return (v.Element == "130" || v.Element == "131") && v.Value == r.Device.String()
	})
}

func rowTitle(r *Row) string { return cmp.Or(r.Table, r.Entry) }

func titleOf(r *Record, s *sorted) (title, style string) {
	switch {
	case r.Kind == Notification:
		return "notification " + r.Notification, boldYellow
	case r.Kind == Options && r.Find("notSentFlowTotalCount") != nil:
		return "reliability statistics", faint
	case r.Kind == Options:
		return "options", faint
	case IsFlow(r):
		return "flow", boldCyan
	case r.Find("pollResult") != nil:
		return "poll status", boldCyan
	case len(s.scalars) > 0:
		return "scalars", boldCyan
	case len(r.Rows) > 0:
		return rowTitle(&r.Rows[0]), boldCyan
	}
	return "record", boldCyan
}

// head starts a block, unless the last one is for the same table of the same poll.
func (p *Printer) head(r *Record, notes []Value, title, style string) {
	source := cmp.Or(r.Exporter, "domain "+strconv.FormatUint(uint64(r.Domain), 10))
	if r.Device.IsValid() {
		source = r.Device.String()
	}
	parts := []string{p.styled(faint, r.Time.Local().Format("2006-01-02 15:04:05.000")), p.styled(bold, source)}
	for i := range notes {
		name, display := pair(&notes[i])
		parts = append(parts, p.styled(faint, name)+display)
	}
	if r.Context != "" {
		parts = append(parts, p.styled(magenta, "context "+naming.Printable(r.Context)))
	}
	heading := strings.Join(append(parts, p.styled(style, naming.Printable(title))), "  ")
	if heading == p.heading && r.FlowID == p.flowID && r.Kind == Data && !IsFlow(r) {
		return
	}
	if p.heading != "" {
		p.text = append(p.text, '\n')
	}
	p.text = append(append(p.text, heading...), '\n')
	p.heading, p.flowID = heading, r.FlowID
}

func (p *Printer) row(r *Record, row *Row) {
	const first, further = "  ", "      "
	switch {
	case row.Empty:
		p.item(first, further, "(no rows)", "", faint)
	case len(row.Index) == 0:
		p.item(first, further, "[", naming.Printable(row.Suffix)+"]", bold)
	case IsFlow(r) && row.Index[0].Element == "10":
		p.item(first, further, "in ", "", faint)
	case IsFlow(r) && row.Index[0].Element == "14":
		p.item(first, further, "out", "", faint)
	}
	p.index(row)
	p.values(first, further, r, row.Columns)
}

func (p *Printer) index(row *Row) {
	const first, further = "  ", "      "
	for i := range row.Index {
		name, display := pair(&row.Index[i])
		if i == 0 {
			name = "[" + name
		}
		if i == len(row.Index)-1 {
			display += "]"
		}
		p.item(first, further, name, display, bold)
	}
}

// values leaves out snmpTrapOID, which is in the heading.
func (p *Printer) values(first, further string, r *Record, values []Value) {
	for i := range values {
		if v := &values[i]; v.Name != "snmpTrapOID" || v.Value != r.NotificationOID {
			name, display := pair(v)
			p.item(first, further, name, display, faint)
		}
	}
}

func (p *Printer) endLine() {
	if p.column > 0 {
		p.text, p.column = append(p.text, '\n'), 0
	}
}

// pair quotes text that could be taken for several values, or for none.
func pair(v *Value) (name, display string) {
	name, display = naming.Printable(v.Name), naming.Printable(v.Display)
	if v.Context != "" {
		name += "@" + naming.Printable(v.Context)
	}
	textual := v.Type == OctetString || v.Type == Type(naming.String) || v.Type == Type(naming.OctetArray)
	if display == "" || textual && display[0] != '"' && strings.ContainsAny(display, " =") {
		display = strconv.Quote(display)
	}
	return name + "=", display
}

// item writes a name in a style, and its value; both on a new line if they do not fit.
func (p *Printer) item(first, further, name, display, style string) {
	size, gap := utf8.RuneCountInString(name)+utf8.RuneCountInString(display), "  "
	if p.column == 0 {
		gap = first
	} else if p.column+len(gap)+size > p.Width {
		p.text, p.column, gap = append(p.text, '\n'), 0, further
	}
	if style == bold {
		display = p.styled(bold, display)
	}
	p.text = append(append(append(p.text, gap...), p.styled(style, name)...), display...)
	p.column += len(gap) + size
}

func (p *Printer) styled(style, text string) string {
	if !p.Colour {
		return text
	}
	return "\x1b[" + style + "m" + text + "\x1b[0m"
}
