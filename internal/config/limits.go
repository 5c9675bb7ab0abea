package config

import (
	"fmt"
	"strings"

	"go.yaml.in/yaml/v3"
)

// The limits, which docs/operations.md lists. Each is checked before the work that it bounds.
const (
	maxFileMiB   = 64
	maxSecretMiB = 1
	maxPEMMiB    = 16

	MaxTargets    = 500_000 // in the files together, and in each inventory
	maxPolls      = 4_000_000
	maxCollectors = 1000

	// maxWritten counts keys and values as the file has them, and maxExpanded with each alias written out.
	maxWritten  = 2_000_000
	maxExpanded = 5_000_000
	maxKey      = 256
	maxValue    = 64 << 10

	maxSources   = 32
	maxSweeps    = 4096
	maxSweptBits = 16 // of one network
	maxSwept     = 1 << 20

	maxProblems = 100
	maxSkipped  = 1000 // rows that are named
)

const splitCure = "divide the devices among several installations, each with its own bus"

// checkWritten refuses a file before the parser makes a node of each key and
// value, which takes it some 200 octets. It goes by the marks that start one.
func checkWritten(file, text string) error {
	count, number := 0, 0
	for line := range strings.Lines(text) {
		number++
		if strings.HasPrefix(strings.TrimSpace(line), "#") {
			continue
		}
		if strings.Contains(line, ":") {
			count++ // the first key has no mark
		}
		for _, mark := range []string{",", "[", "{", "?", "- ", "-\n", ": ", ":\n", `":`} {
			count += strings.Count(line, mark)
		}
		count -= strings.Count(line, `": `) // counted twice
		if count > maxWritten {
			return Problems{{File: file, Line: number, Message: fmt.Sprintf(
				"the file passes the limit of %d keys and values here: list the devices in a targets_file", maxWritten)}}
		}
	}
	return nil
}

// expansion measures a document as if its aliases were written out, without doing so.
type expansion struct {
	file     string
	total    int
	anchored map[*yaml.Node]int
}

func checkExpanded(file string, root *yaml.Node) error {
	e := expansion{file: file, anchored: map[*yaml.Node]int{}}
	return e.add(root, maxValue)
}

func (e *expansion) add(n *yaml.Node, longest int) error {
	if len(n.Value) > longest {
		return e.refuse(n, "a key or value of %d octets passes the limit of %d: look for a missing quote or line break", len(n.Value), longest)
	}
	before := e.total
	if n.Kind != yaml.AliasNode {
		e.total += 1 + len(n.Value)/128 // long text is more work each time that it is used
	} else if size, complete := e.anchored[n.Alias]; complete {
		e.total += size
	} else {
		return e.refuse(n, "the file's aliases expand too far: this one is inside its own anchor")
	}
	if e.total > maxExpanded {
		return e.refuse(n, "the file's aliases expand too far, past the limit of %d keys and values: "+
			"give each target only what it has, such as with contexts: discover", maxExpanded)
	}
	for i, child := range n.Content {
		longest := maxValue
		if n.Kind == yaml.MappingNode && i%2 == 0 {
			longest = maxKey
		}
		if err := e.add(child, longest); err != nil {
			return err
		}
	}
	if n.Anchor != "" {
		e.anchored[n] = e.total - before
	}
	return nil
}

func (e *expansion) refuse(n *yaml.Node, format string, args ...any) error {
	return Problems{{File: e.file, Line: n.Line, Message: fmt.Sprintf(format, args...)}}
}

// admit counts a target against the limits. Past one, it ends the validation.
func (v *validator) admit(t *Target, path string) {
	v.targets++
	v.polls += max(len(t.Profiles), 1) * max(len(t.Contexts), 1)
	v.otherAddresses += len(t.OtherAddresses)
	switch {
	case v.targets > MaxTargets:
		v.stop(path, "passes the limit of %d targets: %s", MaxTargets, splitCure)
	case v.polls > maxPolls:
		v.stop(path, "passes the limit of %d polls, which is profiles times contexts over all targets: list fewer, or %s", maxPolls, splitCure)
	case v.otherAddresses > maxExpanded:
		v.stop(path, "passes the limit of %d other_addresses over all targets: list only those that devices send from", maxExpanded)
	}
}
