package smi

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind uint8

const (
	endOfText tokenKind = iota
	word
	number // decimal, or in the forms 'ff'H and '01'B
	quoted
	symbol
)

type token struct {
	kind     tokenKind
	unclosed bool   // of a quoted string
	text     string // without the quotes of a string
	line     int
	offset   int
}

// is reports whether t is a given keyword or symbol.
func (t *token) is(text string) bool { return t.text == text && t.kind != quoted }

type lexer struct {
	text     string
	pos      int
	line     int
	lastLine int  // of the previous token
	prose    bool // outside a module, where quotes need not come in pairs
}

func isDigit(c byte) bool { return c-'0' < 10 }

func isAlphanumeric(c byte) bool { return (c|0x20)-'a' < 26 || isDigit(c) || c == '_' }

func (l *lexer) next() token {
	l.skipBlanks()
	t := token{kind: symbol, line: l.line, offset: l.pos}
	rest := l.text[l.pos:]
	var size int
	switch {
	case rest == "":
		t.kind, size = endOfText, 0
	case isAlphanumeric(rest[0]) || (rest[0] == '-' && len(rest) > 1 && isDigit(rest[1])):
		t.kind, size = scanWord(rest)
	case !l.prose && (rest[0] == '"' || strings.HasPrefix(rest, "“")):
		t.kind = quoted
		t.text, size, t.unclosed = scanString(rest)
		l.line += strings.Count(rest[:size], "\n")
	case rest[0] == '\'':
		t.kind, size = scanRadix(rest)
	case strings.HasPrefix(rest, "::="):
		size = 3
	case strings.HasPrefix(rest, ".."):
		size = 2
	default:
		_, size = utf8.DecodeRuneInString(rest)
	}
	if t.kind != quoted {
		t.text = rest[:size]
	}
	l.pos, l.lastLine = l.pos+size, l.line
	return t
}

func (l *lexer) skipBlanks() {
	for l.pos < len(l.text) {
		switch c := l.text[l.pos]; {
		case c <= ' ':
			if c == '\n' {
				l.line++
			}
			l.pos++
		case c == '-' && strings.HasPrefix(l.text[l.pos:], "--"):
			l.pos += commentLength(l.text[l.pos:], l.lastLine == l.line)
		case c < utf8.RuneSelf:
			return
		default:
			// Web pages leave no-break spaces, and joined files leave byte order marks.
			r, size := utf8.DecodeRuneInString(l.text[l.pos:])
			if !unicode.IsSpace(r) && !unicode.Is(unicode.Cf, r) {
				return
			}
			l.pos += size
		}
	}
}

// scanWord also takes the underscores and leading digits that RFC 2578 section 3.1 forbids.
func scanWord(s string) (kind tokenKind, size int) {
	digits := isDigit(s[0]) || s[0] == '-'
	for size = 1; size < len(s); size++ {
		c := s[size]
		if !isAlphanumeric(c) && (c != '-' || strings.HasPrefix(s[size:], "--")) {
			break
		}
		digits = digits && isDigit(c)
	}
	switch {
	case size > MaxName:
		return symbol, size
	case digits:
		return number, size
	}
	return word, size
}

func scanRadix(s string) (kind tokenKind, size int) {
	size = 1
	for size < len(s) && (isAlphanumeric(s[size]) || s[size] == ' ') {
		size++
	}
	if size+1 < len(s) && s[size] == '\'' && strings.IndexByte("HhBb", s[size+1]) >= 0 {
		return number, size + 2
	}
	return symbol, 1
}

// scanString reads a quoted string. One stray quote would turn the rest of the
// file inside out, so a string that swallows a "::=" and runs up to the opening
// quote of a later clause is cut where its own definition goes on.
func scanString(s string) (text string, size int, unclosed bool) {
	_, start := utf8.DecodeRuneInString(s)
	body := s[start:]
	end := strings.IndexByte(body, '"')
	if start > 1 {
		end = strings.IndexAny(body, `"“”`)
	}
	for start == 1 && end >= 0 {
		inner := innerQuotes(body, end)
		next := strings.IndexByte(body[end+inner:], '"')
		if inner == 0 || next < 0 || opensClause(body[end+inner:end+inner+next]) {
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

// innerQuotes returns the length of a doubled quote, or of a "phrase in quotes",
// that starts at body[at] and so does not end the string.
func innerQuotes(body string, at int) int {
	rest := body[at+1:]
	if strings.HasPrefix(rest, `"`) {
		return 2
	}
	if at == 0 || isAlphanumeric(body[at-1]) || rest == "" || !isAlphanumeric(rest[0]) {
		return 0
	}
	if end := strings.IndexAny(rest, "\"\n"); end > 0 && rest[end] == '"' && rest[end-1] != ' ' {
		return end + 2
	}
	return 0
}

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
