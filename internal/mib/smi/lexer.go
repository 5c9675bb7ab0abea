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
			if rest := l.text[l.pos+size:]; (r == '–' || r == '—') && (rest == "" || !isDigit(rest[0])) {
				// A word processor makes a dash of a comment's two hyphens.
				comment, _, _ := strings.Cut(rest, "\n")
				size += len(comment)
			} else if !unicode.IsSpace(r) && !unicode.Is(unicode.Cf, r) {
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
