package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

// ErrTooLarge is in the error for a file past its limit.
var ErrTooLarge = errors.New("is larger than the limit")

// Read returns the content of a file of at most so many MiB.
func Read(name string, mebibytes int64) ([]byte, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return ReadFrom(file, mebibytes)
}

// ReadFrom is Read for a file that is open.
func ReadFrom(file *os.File, mebibytes int64) ([]byte, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	// A pipe or a device has no size. It is read in pieces, which are joined
	// only if it ends, so that an endless one costs no more than the limit.
	var pieces [][]byte
	limit, total := mebibytes<<20, int64(0)
	for size := max(info.Size()+1, 512); max(total, info.Size()) <= limit; size = min(2*size, 1<<20) {
		piece := make([]byte, size)
		n, err := io.ReadFull(file, piece)
		pieces, total = append(pieces, piece[:n]), total+int64(n)
		switch {
		case err == nil || total > limit:
		case !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
			return nil, err
		case len(pieces) == 1:
			return pieces[0], nil
		default:
			return bytes.Join(pieces, nil), nil
		}
	}
	return nil, fmt.Errorf("%s %w of %dMiB: check that it is the right file", file.Name(), ErrTooLarge, mebibytes)
}
