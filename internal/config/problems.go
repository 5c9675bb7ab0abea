package config

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mibflow/mibflow/internal/suggest"
	"github.com/mibflow/mibflow/internal/textfile"
)

// Problem is one mistake in a configuration.
type Problem struct {
	File    string
	Line    int    // 0 where the setting is in no file
	Key     string // such as targets[2].credential
	Message string

	// public, if set, stands for a Message that may hold a secret that is not known to be one.
	public string
}

// String returns "file:line: key: message".
func (p Problem) String() string {
	text := p.Message
	if p.Key != "" {
		text = p.Key + ": " + text
	}
	switch {
	case p.File == "":
		return text
	case p.Line == 0:
		return p.File + ": " + text
	default:
		return fmt.Sprintf("%s:%d: %s", p.File, p.Line, text)
	}
}

// Problems is the mistakes that were found, in the order of the files. The search ends at maxProblems.
type Problems []Problem

func (problems Problems) Error() string {
	text := "the configuration has a mistake:"
	if len(problems) >= maxProblems {
		text = fmt.Sprintf("the configuration has %d mistakes or more; mend these to see the rest:", len(problems))
	} else if len(problems) > 1 {
		text = fmt.Sprintf("the configuration has %d mistakes:", len(problems))
	}
	lines := []string{text}
	for _, p := range problems {
		lines = append(lines, p.String())
	}
	return strings.Join(lines, "\n  ")
}

// source remembers where each key was written, and what is wrong with it.
type source struct {
	file, csv string
	lines     map[string]int
	failed    map[string]bool
	problems  Problems
	// stopped says that a limit was passed.
	stopped bool
	// secrets are all that were read, so that no mistake quotes one.
	secrets []Secret
	// csvSecrets says that the targets file has a column of them.
	csvSecrets bool
	// pasted has a hint for the first mistake on a line.
	pasted map[fileLine]string
}

// csvRow starts the keys of targets that come from the targets file.
const csvRow = "targets_file["

func item(path string, i int) string { return path + "[" + strconv.Itoa(i) + "]" }

// locate finds the line of a key, or of the nearest key around it.
func (s *source) locate(path string) Problem {
	p := Problem{File: s.file, Line: s.lines[path], Key: path}
	for at := path; at != "" && p.Line == 0; at = at[:max(strings.LastIndexAny(at, ".["), 0)] {
		p.Line = s.lines[at]
	}
	if strings.HasPrefix(path, csvRow) {
		_, column, _ := strings.Cut(path, "].")
		p.File = s.csv
		p.Key, _, _ = strings.Cut(column, "[")
	}
	return p
}

func (s *source) where(path string) string {
	if p := s.locate(path); p.Line != 0 {
		return fmt.Sprintf("%s:%d", p.File, p.Line)
	}
	return path
}

// fail records a mistake. A key gets only its first, since later ones follow from it.
func (s *source) fail(path, format string, args ...any) {
	if s.failed[path] || s.done() {
		return
	}
	if s.failed == nil {
		s.failed = map[string]bool{}
	}
	s.failed[path] = true
	p := s.locate(path)
	p.Message = fmt.Sprintf(format, args...)
	s.add(p)
}

func (s *source) add(p Problem) {
	if s.done() {
		return
	}
	p.Key, p.Message = textfile.Abridge(p.Key), textfile.Abridge(p.Message)
	if at := (fileLine{p.File, p.Line}); s.pasted[at] != "" {
		p.Message += " (" + s.pasted[at] + ")"
		delete(s.pasted, at)
	}
	if s.csvSecrets && p.File == s.csv {
		p.public = textfile.Quoted.ReplaceAllString(p.Message, hidden)
	}
	s.problems = append(s.problems, p)
}

// stop records that a limit was passed, and ends the search for mistakes.
func (s *source) stop(path, format string, args ...any) {
	delete(s.failed, path)
	s.fail(path, format, args...)
	s.stopped = true
}

// done reports whether the configuration is refused, and no more mistakes are wanted.
// Loops over what a file lists end then, because suggesting a cure is costly.
func (s *source) done() bool { return s.stopped || len(s.problems) >= maxProblems }

// unknown records a name that is not among those allowed.
func (s *source) unknown(path, what, name string, allowed []string) {
	if !s.done() {
		s.fail(path, "%s", unknown(what, name, allowed))
	}
}

func unknown(what, name string, allowed []string) string {
	if closest, ok := suggest.Closest(name, slices.Values(allowed)); ok {
		return fmt.Sprintf("unknown %s %q; did you mean %s?", what, name, closest)
	}
	if len(allowed) == 0 {
		return fmt.Sprintf("unknown %s %q; none is defined", what, name)
	}
	return fmt.Sprintf("unknown %s %q; allowed: %s", what, name, strings.Join(allowed, ", "))
}

func (s *source) err() error {
	if len(s.problems) == 0 {
		return nil
	}
	for i, p := range s.problems {
		s.problems[i].Message = s.hideSecrets(p.Message)
	}
	slices.SortStableFunc(s.problems, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line))
	})
	return s.problems
}
