package smi

import (
	"regexp"
	"strings"
)

// smiText matches the start of what is surely SMI, and not an author's remark.
var smiText = regexp.MustCompile(`^(` +
	`[{},;]|\) *($|[,})])|\( *(-?\d+ *(\.\.|\)|\|)|SIZE)|::=|\d+ *}|` +
	`[\w-]+ *(\( *-?\d+ *\) *($|[,}])|, *$|, *[\w-]+ *($|[,}])|}|::=)|` +
	`([\w-]+ +)?(OBJECT IDENTIFIER|OBJECT-TYPE|FROM [A-Z][A-Z0-9v]*-)|` +
	`(SYNTAX|MAX-ACCESS|ACCESS|STATUS|INDEX|AUGMENTS) +[\w{])`)

// commentLength measures the comment that s starts with. By RFC 2578 section 3.4
// it ends at the next pair of hyphens or with the line, but authors also draw
// rules with hyphens and use them as dashes. So a pair ends the comment only
// where SMI follows it.
func commentLength(s string, afterCode bool) int {
	body := 2
	for body < len(s) && (s[body] == '-' || s[body] == ' ' || s[body] == '\t') {
		body++
	}
	pair := commentStop(s, body)
	if pair == len(s) || s[pair] == '\n' {
		return pair
	}
	rest := strings.TrimSpace(s[pair+2 : commentStop(s, pair+2)])
	oneWord := rest != "" && isAlphanumeric(rest[0]) && !strings.ContainsFunc(rest, func(r rune) bool {
		return r > 'z' || (r != '-' && !isAlphanumeric(byte(r)))
	})
	// Where the comment is itself a line of SMI, the pair opened that line's own comment.
	if (afterCode && oneWord) || (smiText.MatchString(rest) && (afterCode || !smiText.MatchString(strings.TrimSpace(s[body:pair])))) {
		return pair + 2
	}
	if end := strings.IndexByte(s[pair:], '\n'); end >= 0 {
		return pair + end
	}
	return len(s)
}

// commentStop returns the place of the next line end or pair of hyphens.
func commentStop(s string, from int) int {
	for i := from; i < len(s); i++ {
		if s[i] == '\n' || (s[i] == '-' && i+1 < len(s) && s[i+1] == '-') {
			return i
		}
	}
	return len(s)
}
