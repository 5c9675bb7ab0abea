// Package wal is a write-ahead log that many streams share, so that their
// messages take one write and one sync between them.
package wal

import (
	"hash/crc32"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

// Options say where a log is.
type Options struct {
	// Records and Heads are the folders of each segment's two files.
	Records, Heads string
	// Sync puts a file or a folder on the disk.
	Sync func(*os.File) error
}

// Log is a row of segments, of which only the last is written to.
type Log struct {
	options Options
	size    atomic.Int64

	syncing sync.Mutex // held for a sync, and to remove segments; taken before mu
	syncErr error      // a failed sync may have thrown its data away, so no later one counts

	mu       sync.Mutex
	segments []*segment
	current  *segment // nil until the next record begins one
	next     int      // the number of that one
	// These wait for the next write: each record's message, and its head with the ID.
	messages, starts [][]byte
	waiting          int64 // octets
	writeErr         error // it stands until the log is empty again
}

// Open returns a log with the records that it had, in their order. It creates nothing.
func Open(o Options) (l *Log, all []Record, err error) {
	numbers, err := o.numbers()
	if err != nil {
		return nil, nil, err
	}
	l = &Log{options: o}
	for _, number := range numbers {
		var found []Record
		s, err := o.openSegment(number)
		if err == nil {
			l.segments, l.next = append(l.segments, s), number+1
			found, err = s.scan()
		}
		if err != nil {
			l.Close()
			return nil, nil, err
		}
		l.size.Add(s.written)
		all = append(all, found...)
	}
	return l, all, nil
}

// Append returns once the record is in the kernel, and so outlives the process.
func (l *Log) Append(h Head, id string, message []byte) (Record, error) {
	l.mu.Lock()
	r, err := l.add(h, id, message)
	l.mu.Unlock()
	if err != nil {
		return r, err
	}
	runtime.Gosched() // whoever else is about to append shares the write
	l.mu.Lock()
	defer l.mu.Unlock()
	if r.offset >= r.segment.written {
		l.write()
	}
	if r.offset >= r.segment.written {
		return r, r.segment.err
	}
	return r, nil
}

// Mark appends records that hold no message.
func (l *Log) Mark(heads []Head) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, h := range heads {
		if _, err := l.add(h, "", nil); err != nil {
			return err
		}
	}
	l.write()
	return l.writeErr
}

// add leaves a record for the next write. l.mu is held.
func (l *Log) add(h Head, id string, message []byte) (Record, error) {
	if l.current == nil && l.writeErr == nil {
		if l.current, l.writeErr = l.options.openSegment(l.next); l.writeErr == nil {
			l.segments, l.next = append(l.segments, l.current), l.next+1
		}
	}
	if l.writeErr != nil {
		return Record{}, l.writeErr
	}
	r := Record{Head: h, segment: l.current, offset: l.current.written + l.waiting, idSize: uint32(len(id)), size: uint32(len(message))}
	r.sum = crc32.Update(crc32.Checksum([]byte(id), castagnoli), castagnoli, message)
	l.starts = append(l.starts, append(r.appendHead(make([]byte, 0, headSize+len(id))), id...))
	l.messages, l.waiting = append(l.messages, message), l.waiting+r.Size()
	return r, nil
}

// write stores the records that wait. l.mu is held.
func (l *Log) write() {
	if l.waiting == 0 {
		return
	}
	l.writeErr = l.current.write(l.starts, l.messages)
	if l.current.err = l.writeErr; l.writeErr == nil {
		l.current.written += l.waiting
		l.size.Add(l.waiting)
	}
	clear(l.messages)
	l.starts, l.messages, l.waiting = l.starts[:0], l.messages[:0], 0
}

// Err returns why the log takes no more records, if it doesn't.
func (l *Log) Err() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.writeErr
}

// Size returns the octets of all the segments.
func (l *Log) Size() int64 { return l.size.Load() }

// Sync returns once all that was appended is on the disk.
func (l *Log) Sync() error {
	l.syncing.Lock()
	defer l.syncing.Unlock()
	for i := 0; l.syncErr == nil; i++ {
		s, written := l.segmentAt(i)
		if s == nil {
			break
		}
		if s.synced == 0 && written > 0 {
			if err := l.syncFolders(); err != nil {
				return err
			}
		}
		if s.synced < written && l.syncErr == nil {
			s.synced, l.syncErr = written, l.options.Sync(s.records)
		}
	}
	return l.syncErr
}

func (l *Log) segmentAt(i int) (s *segment, written int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i == len(l.segments) {
		return nil, 0
	}
	return l.segments[i], l.segments[i].written
}

// syncFolders keeps a new segment's name, and that of its folder. l.syncing is held.
func (l *Log) syncFolders() error {
	for _, path := range []string{l.options.Records, filepath.Dir(l.options.Records)} {
		folder, err := os.Open(path)
		if err != nil {
			return err
		}
		l.syncErr = l.options.Sync(folder)
		if folder.Close(); l.syncErr != nil {
			break
		}
	}
	return l.syncErr
}

// Rotate ends the last segment if it has this many octets. It returns the
// numbers of the oldest segment and of the one that the next record goes into.
func (l *Log) Rotate(octets int64) (oldest, current int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.current != nil && l.current.written >= octets {
		l.write()
		l.current = nil
	}
	if current = l.next; l.current != nil {
		current = l.current.number
	}
	if len(l.segments) == 0 {
		return current, current
	}
	return l.segments[0].number, current
}

// RemoveBefore deletes the segments before one, which must be no later than Rotate's current.
func (l *Log) RemoveBefore(number int) error {
	l.syncing.Lock()
	defer l.syncing.Unlock()
	for s, written := l.segmentAt(0); s != nil && s.number < number; s, written = l.segmentAt(0) {
		if err := s.remove(); err != nil {
			return err
		}
		l.size.Add(-written)
		l.mu.Lock()
		l.segments = slices.Delete(l.segments, 0, 1)
		l.mu.Unlock()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.segments) == 0 {
		l.writeErr = nil
	}
	return nil
}

// Close leaves the segments that there are for the next Open.
func (l *Log) Close() {
	for _, s := range l.segments {
		s.close()
	}
}
