package wal

import (
	"bufio"
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// segment is a file of records, and in another folder a file with a copy of their heads. The copy is
// written second and never synced. It says what was lost if the records are damaged, cut short or deleted.
type segment struct {
	number         int
	records, heads *os.File
	written        int64 // octets of records, under the log's mu
	err            error // of its last write; likewise
	synced         int64 // under its syncing
}

const extension = ".wal"

func (o Options) openSegment(number int) (s *segment, err error) {
	open := func(folder string) (*os.File, error) {
		if err := os.MkdirAll(folder, 0o700); err != nil {
			return nil, err
		}
		return os.OpenFile(filepath.Join(folder, strconv.Itoa(number)+extension), os.O_RDWR|os.O_CREATE, 0o600)
	}
	s = &segment{number: number}
	if s.records, err = open(o.Records); err == nil {
		s.heads, err = open(o.Heads)
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *segment) close() {
	s.records.Close()
	s.heads.Close()
}

// write appends all of some records, or none.
func (s *segment) write(starts, messages [][]byte) error {
	parts, heads := make([][]byte, 0, 2*len(starts)), make([]byte, 0, headSize*len(starts))
	for i, start := range starts {
		parts, heads = append(parts, start, messages[i]), append(heads, start[:headSize]...)
	}
	if err := writeAll(s.records, parts); err != nil {
		_ = s.records.Truncate(s.written) // a record that was refused must not come back
		return err
	}
	_, _ = s.heads.Write(heads) // without them, a loss is only counted too low
	return nil
}

// writeAll saves the copy that would join the parts.
func writeAll(file *os.File, parts [][]byte) error {
	const maxParts = 1024 // IOV_MAX
	for len(parts) > 0 {
		n, err := unix.Writev(int(file.Fd()), parts[:min(len(parts), maxParts)])
		if errors.Is(err, unix.EINTR) {
			continue
		} else if err != nil {
			return &fs.PathError{Op: "write", Path: file.Name(), Err: err}
		}
		for len(parts) > 0 && n >= len(parts[0]) {
			n, parts = n-len(parts[0]), parts[1:]
		}
		if n > 0 {
			parts[0] = parts[0][n:]
		}
	}
	return nil
}

// remove takes the heads first, since alone they would tell of a loss.
func (s *segment) remove() error {
	for _, file := range []*os.File{s.heads, s.records} {
		if err := os.Remove(file.Name()); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	s.close()
	return nil
}

// numbers lists the segments of which either file is there, in order.
func (o Options) numbers() (all []int, err error) {
	for _, folder := range []string{o.Records, o.Heads} {
		entries, err := os.ReadDir(folder)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		for _, entry := range entries {
			digits, ours := strings.CutSuffix(entry.Name(), extension)
			if number, err := strconv.Atoi(digits); ours && err == nil {
				all = append(all, number)
			}
		}
	}
	slices.Sort(all)
	return slices.Compact(all), nil
}

// scan returns the records that either file knows of. One that is cut short and
// has no copy of its head was still being written, so nobody was told that it is stored.
func (s *segment) scan() ([]Record, error) {
	info, err := s.records.Stat()
	if err != nil {
		return nil, err
	}
	s.written = info.Size()
	found, in := map[int64]Record{}, bufio.NewReader(s.records)
	for at := int64(0); at+headSize <= s.written; {
		head, err := in.Peek(headSize)
		if err != nil {
			break // the copies say what is missing
		}
		step := int64(1)
		if r, intact := s.parseHead(head); intact && r.offset == at && at+r.Size() <= s.written {
			found[at], step = r, r.Size()
		}
		_, _ = in.Discard(int(step)) // the next Peek meets the same fault
		at += step
	}
	copies, _ := os.ReadFile(s.heads.Name()) // without them, a loss is only counted too low
	for head := range slices.Chunk(copies[:len(copies)/headSize*headSize], headSize) {
		if r, intact := s.parseHead(head); intact {
			found[r.offset] = r
		}
	}
	return slices.SortedFunc(maps.Values(found), func(a, b Record) int { return cmp.Compare(a.offset, b.offset) }), nil
}
