package textfile

import (
	"regexp"
	"strings"
)

// The octets that an error may spend on one value from a file, and on one line.
const (
	maxQuoted = 100
	maxLine   = 600
)

// Quoted matches a value as %q writes it.
var Quoted = regexp.MustCompile(`"(?:[^"\\\n]|\\.)*"`)

// Abridge bounds each line of an error about a file's content, and each value that it quotes.
func Abridge(message string) string {
	lines := strings.Split(message, "\n")
	for i, line := range lines {
		// Far more than will be kept, so that a huge value is not searched.
		line = cutMiddle(line, 16*maxLine)
		line = Quoted.ReplaceAllStringFunc(line, func(value string) string { return cutMiddle(value, maxQuoted) })
		lines[i] = cutMiddle(line, maxLine)
	}
	return strings.Join(lines, "\n")
}

// cutMiddle keeps the end too, since that is where an error has its cause.
func cutMiddle(text string, most int) string {
	if len(text) <= most {
		return text
	}
	return strings.ToValidUTF8(text[:most/2]+"…"+text[len(text)-most/2:], "")
}
