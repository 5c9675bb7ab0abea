package config

import (
	"cmp"
	"regexp"
	"sort"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/mibflow/mibflow/internal/textfile"
)

var (
	yamlLine   = regexp.MustCompile(`^yaml: (?:line (\d+): )?(.*)`)
	yamlAnchor = regexp.MustCompile(`unknown anchor '(.*)' referenced`)
)

func syntaxProblem(file, text string, err error) Problems {
	p := Problem{File: file, Line: 1, Message: err.Error()}
	if m := yamlLine.FindStringSubmatch(p.Message); m != nil {
		if p.Message = "not valid YAML: " + m[2]; m[1] != "" {
			p.Line, _ = strconv.Atoi(m[1])
		}
		if m[2] == "found character that cannot start any token" {
			p.Message = "not valid YAML: a value that starts with @, % or ` needs quotes"
		}
		p.Line = cmp.Or(failingLine(text, err), p.Line)
	}
	if m := yamlAnchor.FindStringSubmatch(p.Message); m != nil {
		// The library quotes the name, which may be a secret that starts with *.
		before, _, _ := strings.Cut(text, "*"+m[1])
		p.Line = strings.Count(before, "\n") + 1
		p.Message = "a value starts with *, which YAML reads as an alias, and no such anchor exists: put it in quotes"
	}
	if line, cause := likelyCause(text, p.Line); cause != "" {
		p.Line, p.Message = line, "not valid YAML: "+cause
	}
	p.Message = textfile.Abridge(p.Message)
	return Problems{p}
}

// failingLine returns the line with which the text first gives this error, or 0. The library
// names the line before the list or mapping that holds the mistake, which may be far above.
func failingLine(text string, err error) int {
	if len(text) > maxDiagnosed {
		return 0
	}
	lines := strings.SplitAfter(text, "\n")
	count := sort.Search(len(lines)+1, func(count int) bool {
		got := yaml.Unmarshal([]byte(strings.Join(lines[:count], "")), new(yaml.Node))
		return got != nil && got.Error() == err.Error()
	})
	if count > len(lines) {
		return 0
	}
	return count
}

// stumble is a common cause of a syntax error, which the library reports in its own terms, and often lines away.
type stumble struct {
	pattern *regexp.Regexp
	mended  string // what to put in a match's place
	cause   string
}

// These two look like YAML's own characters, and are not.
var (
	curlyQuotes = stumble{regexp.MustCompile(`[“”‘’]`), `"`, "this line has curly quotes, as text from a word processor often does: type straight ones"}
	oddSpaces   = stumble{regexp.MustCompile(`[\x{a0}\x{2000}-\x{200b}\x{202f}\x{3000}]+`), " ", noBreakSpace}
	lookalikes  = []stumble{curlyQuotes, oddSpaces}
)

var stumbles = []stumble{
	curlyQuotes, // before the next, since “${NAME}” would pass for a variable without quotes
	{regexp.MustCompile(`\$\{[^{}\n]*\}`), "x", `inside { } or [ ], a variable needs quotes, as in "${NAME}"`},
	{regexp.MustCompile(`\[[[:xdigit:]]*:[[:xdigit:]]*:[[:xdigit:]:.]*\]`), "x", `inside { } or [ ], an IPv6 address in brackets needs quotes, as in "[::]:1162"`},
	oddSpaces,
}

const noBreakSpace = "this line has a no-break space, as text copied from a web page often does: type an ordinary one"

// likelyCause blames a stumble only if the text is valid without those. It names the line of the first that alone spoils it.
func likelyCause(text string, reported int) (line int, cause string) {
	lines := strings.SplitAfter(text, "\n")
	for number := reported; number <= min(reported+1, len(lines)); number++ {
		if number > 0 && strings.HasPrefix(strings.TrimLeft(lines[number-1], " "), "\t") {
			return number, "this line is indented with a tab; use spaces"
		}
	}
	for _, s := range stumbles {
		mendFrom := func(first int) bool {
			mended := strings.Join(lines[:first], "") + s.pattern.ReplaceAllStringFunc(strings.Join(lines[first:], ""), func(match string) string {
				return strings.Repeat(s.mended, utf8.RuneCountInString(match))
			})
			return yaml.Unmarshal([]byte(mended), new(yaml.Node)) == nil
		}
		if len(text) <= maxDiagnosed && s.pattern.MatchString(text) && mendFrom(0) {
			return sort.Search(len(lines), func(kept int) bool { return !mendFrom(kept) }), s.cause
		}
	}
	return 0, ""
}

// maxDiagnosed bounds those searches, each of which parses the text a dozen times.
const maxDiagnosed = 256 << 10

// findNoBreakSpace is for a file that is valid YAML, in which one has become part of a key, or has kept a key from being one.
func findNoBreakSpace(file, text string) (all Problems) {
	number := 0
	for line := range strings.Lines(text) {
		if number++; misplacedSpace.MatchString(line) && len(all) < maxProblems {
			all = append(all, Problem{File: file, Line: number, Message: noBreakSpace})
		}
	}
	return all
}

var misplacedSpace = regexp.MustCompile(`^[ -]*(\w+:)?[\x{a0}\x{2000}-\x{200b}\x{202f}\x{3000}]`)

// fileLine is a line of one of the configuration's files.
type fileLine struct {
	file string
	line int
}

// notePasted remembers the lines with such characters, so that a mistake on one can name them.
func (s *source) notePasted(file, text string) {
	if utf8.RuneCountInString(text) == len(text) {
		return
	}
	if s.pasted == nil {
		s.pasted = map[fileLine]string{}
	}
	number := 0
	for line := range strings.Lines(text) {
		number++
		line, _, _ = strings.Cut(line, " #")
		for _, kind := range lookalikes {
			if kind.pattern.MatchString(line) {
				s.pasted[fileLine{file, number}] = kind.cause
			}
		}
	}
}

// doubtPasted warns of a secret that has such characters and no quotes, since it is valid and most likely wrong.
func (d *decoder) doubtPasted(n *yaml.Node, path string) {
	for _, kind := range lookalikes {
		if n.Style == 0 && kind.pattern.MatchString(n.Value) {
			warning := d.source.locate(path)
			warning.Message = kind.cause + ". If the secret has that character, put it in straight quotes"
			d.Warnings = append(d.Warnings, warning)
		}
	}
}
