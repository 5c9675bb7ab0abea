package mib

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sync/errgroup"

	"github.com/mibflow/mibflow/internal/mib/smi"
	"github.com/mibflow/mibflow/internal/textfile"
)

// MaxFileSize is the size in bytes of the largest MIB file that is read.
const MaxFileSize = 32 << 20

// Fault is a mistake in a MIB file. Line is 0 where it concerns the whole file.
type Fault struct {
	File    string
	Line    int
	Message string
}

// String returns "file:line: message", safe to show on a terminal.
func (f Fault) String() string {
	file := printable(f.File)
	if f.Line == 0 {
		return file + ": " + f.Message
	}
	return fmt.Sprintf("%s:%d: %s", file, f.Line, f.Message)
}

// finder lists the files below some paths, each once however it is linked.
type finder struct {
	seen   map[string]bool
	files  []string
	report func(Fault)
}

func (f *finder) add(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if !info.IsDir() && !info.Mode().IsRegular() {
		return errors.New("neither a regular file nor a folder")
	}
	target, err := filepath.Abs(path)
	if err == nil {
		target, err = filepath.EvalSymlinks(target)
	}
	if err != nil || f.seen[target] {
		return err
	}
	f.seen[target] = true
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	if err := file.Close(); err != nil || !info.IsDir() {
		// The path as given outlives the target: Kubernetes swaps the link on an update.
		f.files = append(f.files, path)
		return err
	}
	entries, err := os.ReadDir(path)
	for _, entry := range entries {
		// This also skips a ConfigMap's ..data, whose files are linked beside it.
		if strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		inner := filepath.Join(path, entry.Name())
		if err := f.add(inner); err != nil {
			f.report(Fault{File: inner, Message: "skipped: " + cause(err).Error()})
		}
	}
	return err
}

// cause drops the operation and the path, which the caller names better.
func cause(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	return err
}

func readText(path string) (text string, guessed bool, err error) {
	info, err := os.Stat(path)
	if err != nil {
		return "", false, cause(err)
	}
	if info.Size() > MaxFileSize {
		return "", false, fmt.Errorf("the file is larger than the limit of %d MiB", MaxFileSize>>20)
	}
	if !info.Mode().IsRegular() {
		return "", false, errors.New("not a regular file")
	}
	file, err := os.Open(path)
	if err != nil {
		return "", false, cause(err)
	}
	defer file.Close()
	data := make([]byte, info.Size())
	if _, err := io.ReadFull(file, data); err != nil {
		return "", false, cause(err)
	}
	// Names are ASCII, so a wrong guess at the code page only touches units and descriptions.
	text, guessed = textfile.Decode(data)
	return withoutPageBreaks(text), guessed, nil
}

// pageBreak matches an RFC's or a draft's footer, and the next page's header.
var pageBreak = regexp.MustCompile(`(?m)^\S.*  \[Page \d+\]\s*\n\f?(RFC \d+|Internet[ -]Draft|INTERNET[ -]DRAFT) .*`)

// withoutPageBreaks lets a module be read from the RFC that defines it. Lines keep their numbers.
func withoutPageBreaks(text string) string {
	if !strings.Contains(text, "[Page ") {
		return text
	}
	return pageBreak.ReplaceAllStringFunc(text, func(lines string) string { return strings.Repeat("\n", strings.Count(lines, "\n")) })
}

// scanPaths parses every file below paths, and keeps only the modules' outlines.
func scanPaths(paths []string, report func(Fault)) ([]*source, error) {
	f := finder{seen: map[string]bool{}, report: report}
	var failures []error
	for _, path := range paths {
		if err := f.add(path); err != nil {
			failures = append(failures, fmt.Errorf("MIB path %q: %w", path, cause(err)))
		}
	}
	if len(failures) > 0 {
		return nil, errors.Join(failures...)
	}
	found, faults := make([][]*source, len(f.files)), make([][]Fault, len(f.files))
	var group errgroup.Group
	group.SetLimit(min(runtime.GOMAXPROCS(0), 8))
	for i, path := range f.files {
		group.Go(func() error {
			found[i], faults[i] = scanFile(path)
			return nil
		})
	}
	err := group.Wait()
	var sources []*source
	for i := range f.files {
		sources = append(sources, found[i]...)
		for _, fault := range faults[i] {
			report(fault)
		}
	}
	return sources, err
}

func scanFile(path string) (sources []*source, faults []Fault) {
	text, guessed, err := readText(path)
	if err != nil {
		return nil, []Fault{{File: path, Message: "skipped: " + err.Error()}}
	}
	modules, mistakes := smi.Parse(text)
	if len(modules) == 0 {
		return nil, []Fault{{File: path, Message: "skipped: not a MIB, as it has no \"NAME DEFINITIONS ::= BEGIN\""}}
	}
	for _, mistake := range mistakes {
		faults = append(faults, Fault{path, mistake.Line, mistake.Message})
	}
	for _, m := range modules {
		s := newSource(m)
		s.file, s.codePageGuessed, s.digest = path, guessed, xxhash.Sum64String(text[m.Start:m.End])
		s.broken = len(mistakes) > 0
		sources = append(sources, s)
	}
	return sources, faults
}

// definitions returns a source's whole module, reading its file again. The index
// describes the file as it was, so of a changed file only what still fits is used.
func (c *layer) definitions(s *source) *smi.Module {
	if s.facts != nil {
		return s.facts
	}
	text, _, err := readText(s.file)
	if err != nil {
		c.fault(s, 0, "module %s can no longer be read: %v", s.name, err)
		return &smi.Module{}
	}
	line := 1
	if s.end <= len(text) && xxhash.Sum64String(text[s.start:s.end]) == s.digest {
		text, line = text[s.start:s.end], s.line
	} else {
		c.fault(s, 0, "module %s changed after it was indexed; its new objects may need a restart", s.name)
	}
	modules, _ := smi.ParseFrom(text, line) // its faults were reported with the index
	for _, m := range modules {
		if m.Name == s.name {
			return m
		}
	}
	return &smi.Module{}
}
