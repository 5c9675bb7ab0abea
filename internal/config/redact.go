package config

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/mibflow/mibflow/internal/textfile"
)

// leastInside is the length from which a secret is also looked for inside a longer value.
const leastInside = 6

const hidden = `"…"`

// hideSecrets takes out each quoted value that gives away a secret. A misplaced
// variable or a shifted cell puts one where errors quote what they find.
func (s *source) hideSecrets(message string) string {
	return textfile.Quoted.ReplaceAllStringFunc(message, func(quoted string) string {
		value, _ := strconv.Unquote(quoted) // what can't be read is compared as it stands
		start, _, abridged := strings.Cut(quoted[1:], "…")
		if slices.ContainsFunc(s.secrets, func(secret Secret) bool {
			text := secret.Reveal()
			if len(text) < leastInside {
				return text != "" && value == text
			}
			return strings.Contains(value, text) || strings.Contains(quoted, text) || abridged && strings.HasPrefix(text, start)
		}) {
			return hidden
		}
		return quoted
	})
}

// Mistakes returns the lines of an error that refused a successor of c, for
// those who may not read its files. Beyond what the error hides, they leave out
// c's own secrets, and whatever stands where a new one could have strayed.
func (c *Config) Mistakes(err error) (lines []string) {
	problems, listed := errors.AsType[Problems](err)
	if !listed {
		problems = Problems{{Message: textfile.Abridge(err.Error())}}
	}
	for _, p := range problems {
		if p.public != "" {
			p.Message = p.public
		}
		for line := range strings.Lines(c.source.hideSecrets(p.String())) {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return lines
}
