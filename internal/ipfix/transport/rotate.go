package transport

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

var errInUse = errors.New("another exporter is writing this file; give each a path of its own")

// claim returns an empty, locked file at path. A file is one transport session
// (RFC 5655 section 7.1), so what was there is first set aside.
func claim(path string) (*os.File, error) {
	for range 8 {
		file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
		if err != nil {
			return nil, err
		}
		ready, err := prepare(file)
		if err == nil && ready {
			return file, nil
		}
		file.Close()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return nil, fmt.Errorf("%s: %w", path, errInUse)
}

// prepare locks a file and reports whether it is the one to write.
func prepare(file *os.File) (bool, error) {
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return false, errInUse
	} else if err != nil {
		return false, fmt.Errorf("lock: %w", err)
	}
	if !stillNamed(file) {
		return false, nil // another process rotated it before we had the lock
	}
	size, err := cutTornTail(file)
	if err != nil {
		return false, err
	}
	if size == 0 {
		return true, syncFolder(file.Name())
	}
	if err := file.Sync(); err != nil {
		return false, err
	}
	return false, setAside(file.Name())
}

func stillNamed(file *os.File) bool {
	open, err1 := file.Stat()
	named, err2 := os.Stat(file.Name())
	return err1 == nil && err2 == nil && os.SameFile(open, named)
}

// cutTornTail removes what a crash left after the last whole message, and
// returns the size. Whatever else is not IPFIX is someone's data, and stays.
func cutTornTail(file *os.File) (int64, error) {
	s := NewScanner(file)
	_, err := s.Next()
	for err == nil {
		_, err = s.Next()
	}
	end := s.Offset()
	if errors.Is(err, ErrTorn) && (end > 0 || startsLikeMessage(file)) || end > 0 && !errors.Is(err, io.EOF) && onlyZeros(s.r) {
		return end, file.Truncate(end)
	}
	return file.Seek(0, io.SeekEnd)
}

func startsLikeMessage(file *os.File) bool {
	var head [2]byte
	_, err := file.ReadAt(head[:], 0)
	return err == nil && binary.BigEndian.Uint16(head[:]) == version
}

// onlyZeros finds the blocks that a file system had allotted but not yet written.
func onlyZeros(r io.Reader) bool {
	block := make([]byte, 4096)
	for {
		n, err := r.Read(block)
		if slices.ContainsFunc(block[:n], func(b byte) bool { return b != 0 }) {
			return false
		}
		if err != nil {
			return errors.Is(err, io.EOF)
		}
	}
}

// setAside renames export.ipfix to export-20260102T150405.000Z.ipfix. The
// caller's lock keeps other exporters from choosing the same name.
func setAside(path string) error {
	for at := time.Now().UTC(); ; at = at.Add(time.Millisecond) {
		name := beforeExtension(path, at.Format("-20060102T150405.000Z"))
		if _, err := os.Lstat(name); errors.Is(err, fs.ErrNotExist) {
			return os.Rename(path, name)
		} else if err != nil {
			return err
		}
	}
}

func nodeName(path, node string) string { return beforeExtension(path, "."+url.PathEscape(node)) }

func beforeExtension(path, text string) string {
	extension := filepath.Ext(path)
	return strings.TrimSuffix(path, extension) + text + extension
}

func syncFolder(path string) error {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	// Some file systems cannot sync a folder.
	if err := folder.Sync(); err != nil && !errors.Is(err, unix.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}
