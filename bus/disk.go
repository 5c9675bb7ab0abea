package bus

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/mibflow/mibflow/bus/internal/salvage"
	"github.com/mibflow/mibflow/bus/internal/wal"
)

// disk syncs the embedded bus's files, in place of JetStream, which can only sync every
// write or none. A sync costs more than the rest of a write, and few writes need their own:
//
//   - A message is in the kernel once it is acknowledged, so it outlives the process.
//   - Publish syncs its stream, for whoever is told that the message is safe.
//   - Most keys say how far work has got, so all else is synced before one is written.
//   - All is synced every two seconds in any case.
//
// A nil disk is one that JetStream syncs.
type disk struct {
	dir     string
	sync    func(*os.File) error
	fail    func(error)
	ahead   *wal.Log
	streams sync.Map // of *streamFiles, by name
}

var errSyncFailed = errors.New("the disk has failed")

// streamFiles is how much of a stream has been synced.
type streamFiles struct {
	begun, ended, synced atomic.Uint64 // writes

	mu    sync.Mutex // held for a sync
	block int        // the last that there was at the last sync
	err   error      // a failed sync may have thrown its data away, so no later one counts
}

func (d *disk) files(stream string) *streamFiles {
	f, known := d.streams.Load(stream)
	if !known {
		f, _ = d.streams.LoadOrStore(stream, &streamFiles{})
	}
	return f.(*streamFiles)
}

// writing notes a write to a stream. done must follow its acknowledgement.
func (d *disk) writing(stream string) (done func()) {
	if d == nil {
		return func() {}
	}
	f := d.files(stream)
	f.begun.Add(1)
	return func() { f.ended.Add(1) }
}

// syncStream returns once all that anyone can have read from a stream is on the disk.
func (d *disk) syncStream(stream string) error {
	if d == nil {
		return nil
	}
	f := d.files(stream)
	wanted := f.begun.Load()
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.err != nil || f.synced.Load() >= wanted {
		return f.err
	}
	// While a write is under way, the count can't say which ones have ended.
	ended, begun := f.ended.Load(), f.begun.Load()
	err := d.syncBlocks(stream, f)
	if errors.Is(err, errSyncFailed) { // any other, such as a want of file descriptors, may pass
		f.err = fmt.Errorf("embedded bus in %s: %w", d.dir, err)
		d.fail(f.err)
	} else if err == nil && ended == begun {
		f.synced.Store(ended)
	}
	return err
}

func (d *disk) syncBlocks(stream string, f *streamFiles) error {
	folder := salvage.BlockFolder(d.dir, stream)
	blocks, err := salvage.Blocks(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil // a purge is replacing the folder, so nothing in it is needed
	}
	last := f.block
	for _, block := range blocks {
		if block >= f.block {
			last, err = block, errors.Join(err, d.syncPath(salvage.BlockPath(folder, block)))
		}
	}
	if last != f.block {
		err = errors.Join(err, d.syncPath(folder))
	}
	if err == nil {
		f.block = last
	}
	return err
}

func (d *disk) syncPath(path string) error {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil // it was purged meanwhile
	} else if err != nil {
		return err
	}
	defer file.Close()
	if err := d.sync(file); err != nil {
		return fmt.Errorf("%w: %w", errSyncFailed, err)
	}
	return nil
}

// syncAll is for a store whose streams were just made, or that a killed process left, or that is closed.
func (d *disk) syncAll() error {
	if d == nil {
		return nil
	}
	// The rest of data_dir may be another's, such as a volume's lost+found.
	err := filepath.WalkDir(salvage.Folder(d.dir), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() && !entry.Type().IsRegular() {
			return nil // JetStream has removed it meanwhile, or it is not JetStream's
		}
		return d.syncPath(path)
	})
	return errors.Join(err, d.syncPath(d.dir))
}

// syncOthers syncs the write-ahead log, and every stream and bucket but one.
func (d *disk) syncOthers(except string) error {
	if d == nil {
		return nil
	}
	var all errgroup.Group
	d.streams.Range(func(name, files any) bool {
		if f := files.(*streamFiles); name != except && f.synced.Load() < f.begun.Load() {
			all.Go(func() error { return d.syncStream(name.(string)) })
		}
		return true
	})
	return errors.Join(d.ahead.Sync(), all.Wait())
}
