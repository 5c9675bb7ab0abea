// Package watch tells when files change. It polls, because that sees everything
// that notifications miss: a Kubernetes volume's swapped symbolic link, an
// editor's rename, and a network file system.
package watch

import (
	"encoding/binary"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/cespare/xxhash/v2"
)

const (
	// settle is how long files must hold still, so that none is read half written.
	settle   = 200 * time.Millisecond
	maxDepth = 8
)

// Files is a set of files and folders, as they were last seen.
type Files struct {
	seen map[string]uint64
	cost time.Duration // of the last look
}

// New starts to watch the paths.
func New(paths []string) *Files {
	f := &Files{}
	f.Watch(paths)
	return f
}

// Clone returns a set that has seen the same, and is watched apart.
func (f *Files) Clone() *Files { return &Files{seen: maps.Clone(f.seen)} }

// Watch replaces the set, and takes the paths as they are now.
func (f *Files) Watch(paths []string) {
	f.seen = map[string]uint64{}
	f.Add(paths)
}

// Add takes the paths that are not yet in the set as they are now.
func (f *Files) Add(paths []string) {
	for _, path := range paths {
		if _, known := f.seen[path]; !known {
			f.seen[path] = fingerprint(path)
		}
	}
}

// Interval returns how long to wait before the next Changed. It is longer for
// large folders, so that watching never takes more than a sliver of a core.
func (f *Files) Interval() time.Duration { return min(max(time.Second, 500*f.cost), 30*time.Second) }

// Changed reports whether anything differs from when it was added, and has come to rest.
func (f *Files) Changed() bool {
	start := time.Now()
	differing := map[string]uint64{}
	for path, before := range f.seen {
		if now := fingerprint(path); now != before {
			differing[path] = now
		}
	}
	f.cost = min(2*f.cost+time.Millisecond, time.Since(start)) // one slow look on a busy machine says little
	if len(differing) == 0 {
		return false
	}
	time.Sleep(settle)
	for path, before := range differing {
		if fingerprint(path) != before {
			return false
		}
	}
	return true
}

func fingerprint(path string) uint64 {
	h := xxhash.New()
	describe(h, path, map[uint64]bool{}, 0)
	return h.Sum64()
}

func describe(h *xxhash.Digest, path string, folders map[uint64]bool, depth int) {
	info, err := os.Stat(path)
	if err != nil {
		return
	}
	var inode uint64
	if system, ok := info.Sys().(*syscall.Stat_t); ok {
		inode = system.Ino
	}
	if !info.IsDir() {
		facts := []byte(path)
		for _, n := range []uint64{inode, uint64(info.Size()), uint64(info.ModTime().UnixNano()), uint64(info.Mode())} {
			facts = binary.BigEndian.AppendUint64(facts, n)
		}
		_, _ = h.Write(facts) // a hash's writes never fail
		return
	}
	if folders[inode] || depth > maxDepth {
		return
	}
	folders[inode] = true
	entries, _ := os.ReadDir(path) // an unreadable folder looks empty until it is mended
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") {
			describe(h, filepath.Join(path, entry.Name()), folders, depth+1)
		}
	}
}
