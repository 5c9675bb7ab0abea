package smi

import (
	"regexp"
	"strings"
	"unicode/utf8"
)

// scanString reads a quoted string. One stray quote would turn the rest of the
// file inside out, so a string that swallows a "::=" and runs up to the opening
// quote of a later clause is cut where its own definition goes on.
func scanString(s string) (text string, size int, unclosed bool) {
	_, start := utf8.DecodeRuneInString(s)
	body := s[start:]
	end := strings.IndexByte(body, '"')
	if start > 1 {
		end = curlyEnd(body)
	}
	for start == 1 && end >= 0 {
		inner := innerQuotes(body, end)
		next := strings.IndexByte(body[end+inner:], '"')
		if inner == 0 {
			break
		}
		if next < 0 || opensClause(body[end+inner:end+inner+next]) {
			// A lone quote in the string's last line, as in "a 19" rack", is part of it.
			if inner > 2 && !strings.Contains(body[end:end+inner], "\n") && !opensClause(body[:end]) {
				end += inner - 1
			}
			break
		}
		end += inner + next
	}
	if end >= 0 {
		body = body[:end]
	}
	if end < 0 || opensClause(body) {
		if cut := strings.Index(body, "::="); cut >= 0 {
			cut = resumePoint(body[:cut])
			return body[:cut], start + cut, true
		}
	}
	if end < 0 {
		return body, len(s), true
	}
	_, closing := utf8.DecodeRuneInString(s[start+end:])
	return body, start + end + closing, false
}

// curlyEnd finds the end of a string that a word processor opened with “.
func curlyEnd(body string) int {
	const marks = `"“”`
	for at := 0; ; {
		next := strings.IndexAny(body[at:], marks)
		if next < 0 {
			return -1
		}
		at += next
		phrase, opens := strings.CutPrefix(body[at:], "“")
		size := strings.IndexAny(phrase, marks+"\n")
		if !opens || size < 0 || !strings.HasPrefix(phrase[size:], "”") || opensClause(body[:at]) {
			return at
		}
		at += len("“") + size + len("”")
	}
}

// innerQuotes returns the length of a doubled quote, or of a "phrase in quotes",
// that starts at body[at] and so does not end the string.
func innerQuotes(body string, at int) int {
	rest := body[at+1:]
	if strings.HasPrefix(rest, `"`) {
		return 2
	}
	end := strings.IndexByte(rest, '"')
	if end < 0 {
		return 0
	}
	phrase := rest[:end]
	// A phrase that is set off as in prose may be anything, even a keyword.
	typeset := at > 0 && !isAlphanumeric(body[at-1]) && isAlphanumeric(phrase[0]) &&
		!strings.HasSuffix(phrase, " ") && !strings.Contains(phrase, "\n")
	if typeset || !opensClause(phrase) && !strings.Contains(phrase, "::=") && !betweenStrings.MatchString(phrase) {
		return end + 2
	}
	return 0
}

// betweenStrings matches what SMI has from one string to the next, and a phrase has
// not: a comment, or at its start a keyword or the end of a DEFVAL.
var betweenStrings = regexp.MustCompile(`(^|\s)--|^[\s\p{Z}]*([A-Z][A-Z-]{4}|}\s)`)

func opensClause(text string) bool {
	text = strings.TrimRight(text, " \t\n")
	for _, keyword := range [...]string{"DESCRIPTION", "REFERENCE", "UNITS", "DISPLAY-HINT"} {
		if strings.HasSuffix(text, keyword) {
			return true
		}
	}
	return false
}

// resumePoint finds the first line that starts with a clause worth keeping.
func resumePoint(text string) int {
	offset := 0
	for line := range strings.Lines(text) {
		first, _, _ := strings.Cut(strings.TrimSpace(strings.ReplaceAll(line, "\t", " ")), " ")
		if first == "INDEX" || first == "AUGMENTS" || first == "SYNTAX" || first == "MAX-ACCESS" {
			break
		}
		offset += len(line)
	}
	return offset
}
