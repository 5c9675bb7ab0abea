// Package suggest finds what a misspelt word was meant to be.
package suggest

import (
	"iter"
	"strings"
	"unicode/utf8"
)

// Closest returns the candidate nearest to word, if one is near enough to be
// worth a "did you mean". Case is ignored, and swapping two neighbouring letters
// counts as one edit. Ties go to the candidate that sorts first, so the order of
// the candidates does not matter.
func Closest(word string, candidates iter.Seq[string]) (string, bool) {
	target := []rune(strings.ToLower(word))
	limit := min(3, (len(target)+2)/4+len(target)/5)
	best, found := "", false
	rows := make([]int, 3*(len(target)+1))
	for candidate := range candidates {
		if gap := utf8.RuneCountInString(candidate) - len(target); gap > limit || -gap > limit {
			continue
		}
		d := distance(target, strings.ToLower(candidate), limit, rows)
		if d < limit || (d == limit && (!found || candidate < best)) {
			best, limit, found = candidate, d, true
		}
	}
	return best, found
}

// distance is the optimal string alignment distance, or any number above limit
// once it is sure to exceed it. rows is scratch space for three rows.
func distance(a []rune, b string, limit int, rows []int) int {
	n := len(a) + 1
	older, previous, row := rows[:n], rows[n:2*n], rows[2*n:]
	for i := range previous {
		previous[i] = i
	}
	last := rune(-1)
	for _, r := range b {
		row[0] = previous[0] + 1
		least := row[0]
		for i := 1; i < n; i++ {
			replace := previous[i-1]
			if a[i-1] != r {
				replace++
			}
			row[i] = min(replace, previous[i]+1, row[i-1]+1)
			if i > 1 && a[i-1] == last && a[i-2] == r {
				row[i] = min(row[i], older[i-2]+1)
			}
			least = min(least, row[i])
		}
		if least > limit {
			return least
		}
		older, previous, row, last = previous, row, older, r
	}
	return previous[n-1]
}
