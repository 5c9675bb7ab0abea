package sheet

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/textfile"
)

// Column is one of a sheet's.
type Column struct {
	Heading string
	// Key is empty for a column that is ignored.
	Key   string
	rank  int // its place among the meanings
	loose bool
}

const chosenRank, unknownRank = -1, math.MaxInt

func (c Column) title() string {
	return textfile.Abridge(strings.Join(strings.Fields(trim(c.Heading)), " "))
}

var plainKey = regexp.MustCompile(`^\w[\w ]*$`)

// cure is what the configuration needs to make this column a key.
func (c Column) cure(key string) string {
	heading := c.title()
	if !plainKey.MatchString(heading) {
		heading = "'" + strings.ReplaceAll(heading, "'", "''") + "'"
	}
	return fmt.Sprintf("targets_columns: {%s: %s}", heading, key)
}

// IgnoreCure says how to ignore the column that gives a key, unless the user chose it.
func (s *Sheet) IgnoreCure(key string) string {
	for _, c := range s.Columns {
		if c.Key == key && c.rank != chosenRank && key != Address {
			return "; if the column means something else, write " + c.cure(Ignore)
		}
	}
	return ""
}

// ForeignVersion returns the cure for a version column that a tool wrote. A credential, which only the user can have added, outranks that.
func (s *Sheet) ForeignVersion() (cure string, is bool) {
	for _, c := range s.Columns {
		if c.Key == Version && c.rank != chosenRank && !among(c.Heading, "version", "snmpversion") {
			return c.cure(Ignore), true
		}
	}
	return "", false
}

// settleColumns turns what the headings may mean into what they do.
func (s *Sheet) settleColumns(o Options) {
	s.tool = s.findTool()
	for i := range s.Columns {
		if c := &s.Columns[i]; c.Key == Ignore || c.loose && !s.bornOut(c, s.values(i)) {
			c.Key = ""
		}
	}
	s.settleAddress()
	for _, key := range Choices(o.Keys) {
		if !slices.Contains([]string{Address, Name, status, method, enabled, disabled}, key) {
			s.keepBest(key)
		}
	}
	s.checkChosen(o.Columns)
	if s.tool == noTool {
		s.refuseNearMisses(o.Keys)
	}
}

// ranked returns the columns that have one of these keys, the likeliest first.
func (s *Sheet) ranked(keys ...string) (columns []int) {
	for i, c := range s.Columns {
		if slices.Contains(keys, c.Key) {
			columns = append(columns, i)
		}
	}
	slices.SortStableFunc(columns, func(a, b int) int { return s.Columns[a].rank - s.Columns[b].rank })
	return columns
}

// keepBest leaves a key to one column.
func (s *Sheet) keepBest(key string) {
	columns := s.ranked(key)
	for _, i := range columns[min(len(columns), 1):] {
		best, other := s.Columns[columns[0]], &s.Columns[i]
		switch {
		case best.rank == other.rank && (best.rank == chosenRank || fold(best.Heading) == fold(other.Heading) && isOurs(best)):
			s.refuse("columns %d and %d both give the %s: remove or rename one", columns[0]+1, i+1, key)
		case best.rank != chosenRank && len(s.values(i)) > 0:
			s.doubt("column %q gives the %s, so %q is ignored: write %s to say so, or %s",
				best.title(), key, other.title(), other.cure(Ignore), other.cure(key))
		}
		other.Key = ""
	}
}

// isOurs reports whether a column is one that matters in every row, under its own name.
func isOurs(c Column) bool {
	return fold(c.Heading) == fold(c.Key) && !slices.Contains([]string{Transport, User, Level, Auth, AuthPassword, Priv, PrivPassword}, c.Key)
}
