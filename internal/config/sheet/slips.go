package sheet

import (
	"maps"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/suggest"
)

// checkChosen finds the headings in targets_columns that the file lacks.
func (s *Sheet) checkChosen(chosen map[string]string) {
	for _, heading := range slices.Sorted(maps.Keys(chosen)) {
		switch {
		case s.headed(fold(heading)):
		case chosen[heading] == Ignore:
			s.doubt("targets_columns ignores %q, which is no column of the file", heading)
		default:
			s.refuse("targets_columns names %q, which is no column of the file: write the heading as the file has it", heading)
		}
	}
}

// refuseNearMisses lets the user's own columns pass, but not a slip in one of ours.
func (s *Sheet) refuseNearMisses(keys []string) {
	ours := map[string]string{"ipaddress": Address, "snmpcommunity": Community, Community: Community, "snmpversion": Version, Version: Version}
	for _, key := range keys {
		if len(fold(key)) >= 7 && key != "contexts" { // too near to contact
			ours[fold(key)] = key
		}
	}
	for _, c := range s.Columns {
		heading := fold(c.Heading)
		if c.rank != unknownRank || len(heading) <= 5 || len(heading) > 32 {
			continue
		}
		closest, found := suggest.Closest(heading, maps.Keys(ours))
		if found && isSlip(heading, closest) && !s.Has(ours[closest]) {
			s.refuse("unknown column %q; did you mean %s? If not, write %s", c.title(), ours[closest], c.cure(Ignore))
		}
	}
}

// isSlip tells a typing mistake from another word that is near, as Comments is to community and Provider to profiles.
func isSlip(heading, ours string) bool {
	if heading[:2] != ours[:2] || heading == "internal" || strings.HasPrefix(heading, "snmprw") {
		return false
	}
	extra := 0
	for _, letter := range heading {
		before, after, found := strings.Cut(ours, string(letter))
		if ours = before + after; !found {
			extra++
		}
	}
	return extra+len(ours) <= 2
}
