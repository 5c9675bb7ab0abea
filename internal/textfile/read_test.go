package textfile

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestFilesAndPipesAreReadUpToTheLimit(t *testing.T) {
	for _, size := range []int{0, 512, 1 << 20, 1<<20 + 1} {
		want := bytes.Repeat([]byte("abcdefg"), size)[:size]
		check := func(got []byte, err error) {
			t.Helper()
			if size > 1<<20 && !errors.Is(err, ErrTooLarge) || size <= 1<<20 && (err != nil || !bytes.Equal(got, want)) {
				t.Errorf("%d octets gave %d, %v", size, len(got), err)
			}
		}
		name := filepath.Join(t.TempDir(), "file")
		if err := os.WriteFile(name, want, 0o600); err != nil {
			t.Fatal(err)
		}
		check(Read(name, 1))
		r, w, err := os.Pipe()
		if err != nil {
			t.Fatal(err)
		}
		go func() {
			_, _ = w.Write(want) // the reader may give up
			w.Close()
		}()
		check(ReadFrom(r, 1))
		r.Close()
	}
}
