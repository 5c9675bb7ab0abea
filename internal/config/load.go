package config

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/mibflow/mibflow/internal/textfile"
)

// Roles says which stages a process runs.
type Roles struct{ Ingest, Shaper, Egress bool }

// AllRoles is the whole pipeline in one process.
func AllRoles() Roles { return Roles{true, true, true} }

// ParseRoles returns the roles with these names.
func ParseRoles[Name ~string](names []Name) (roles Roles, err error) {
	for _, name := range names {
		role, known := map[string]*bool{"ingest": &roles.Ingest, "shaper": &roles.Shaper, "egress": &roles.Egress}[strings.TrimSpace(string(name))]
		if !known {
			return roles, fmt.Errorf("unknown role %q; allowed: ingest, shaper, egress", name)
		}
		*role = true
	}
	return roles, nil
}

// Read reads a file for a process with these roles. It returns an error only
// where it could not be read to its end; Validate reports the other mistakes.
func Read(file string, roles Roles) (*Config, error) {
	data, err := textfile.Read(file, maxFileMiB)
	if err != nil {
		return nil, err
	}
	c, err := Parse(file, data, roles)
	if err == nil {
		c.Files = append(c.Files, file)
	}
	return c, err
}

// Parse is Read for content that is already in memory.
func Parse(file string, data []byte, roles Roles) (*Config, error) {
	c := Default()
	if err := c.decodeFile(file, data, roles, reflect.ValueOf(c).Elem()); err != nil {
		return nil, err
	}
	return c, nil
}

// decodeFile fills a struct from a YAML file, and notes its lines and mistakes in c. Its error is Problems.
func (c *Config) decodeFile(file string, data []byte, roles Roles, into reflect.Value) error {
	text, guessed := textfile.Decode(data)
	if err := checkWritten(file, text); err != nil {
		return err
	}
	stream := yaml.NewDecoder(strings.NewReader(text))
	var document, extra yaml.Node
	if err := stream.Decode(&document); err != nil && !errors.Is(err, io.EOF) {
		return syntaxProblem(file, text, err)
	}
	if err := stream.Decode(&extra); err != nil && !errors.Is(err, io.EOF) {
		return syntaxProblem(file, text, err)
	} else if err == nil && extra.Content[0].ShortTag() != "!!null" {
		return Problems{{File: file, Line: extra.Line, Message: "a second YAML document starts here; the file must hold only one"}}
	}
	d := decoder{Config: c, roles: roles, lists: map[decodedList]reflect.Value{}, secretFiles: map[Path]Secret{}}
	d.source.file = file
	d.source.notePasted(file, text)
	// A file that is being rewritten is empty for a moment, and must not stop every poll.
	if len(document.Content) == 0 || document.Content[0].ShortTag() == "!!null" {
		return Problems{{File: file, Line: 1, Message: "the file has no settings"}}
	}
	if err := checkExpanded(file, document.Content[0]); err != nil {
		return err
	}
	if guessed {
		d.refuseGuesses(document.Content[0])
	}
	d.decode(document.Content[0], into, "", "")
	if spaces := findNoBreakSpace(file, text); len(d.source.problems) > 0 && spaces != nil {
		return spaces // the other mistakes follow from these
	}
	if d.source.done() {
		return d.source.err()
	}
	return nil
}

// refuseGuesses lets a file in an unknown code page pass where only its comments depend on the guess.
func (d *decoder) refuseGuesses(n *yaml.Node) {
	if utf8.RuneCountInString(n.Value) != len(n.Value) {
		d.source.add(Problem{File: d.source.file, Line: n.Line,
			Message: "this line has text that is not UTF-8, so its octets are ambiguous: save the file as UTF-8"})
	}
	for _, child := range n.Content {
		d.refuseGuesses(child)
	}
}
