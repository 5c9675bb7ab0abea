package transport

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mibflow/mibflow/internal/testenv"
)

// wantFiles compares the files in a path's folder, in the order of their names.
func wantFiles(t *testing.T, path string, want ...[]byte) {
	t.Helper()
	names, err := filepath.Glob(filepath.Join(filepath.Dir(path), "*"))
	check(t, err)
	var got [][]byte
	for _, name := range names {
		content, err := os.ReadFile(name)
		check(t, err)
		got = append(got, content)
	}
	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Fatalf("%q hold\n%x, want\n%x", names, got, want)
	}
}

func TestRotationKeepsEveryFileInOrder(t *testing.T) {
	u := URL{"file", filepath.Join(t.TempDir(), "new", "export.ipfix")}
	var want [][]byte
	for i := range 5 {
		c, m := dial(t, u, Options{RotateSize: 40}), message(20, byte(i))
		for range 2 {
			if c.Expired() {
				t.Fatalf("expired at %d octets", c.Written())
			}
			check(t, c.Write(m, 0, true))
		}
		if n, err := c.Settled(); n != 40 || err != nil || !c.Expired() {
			t.Fatalf("settled %d (%v), expired %v", n, err, c.Expired())
		}
		check(t, c.Shutdown(t.Context()))
		want = append(want, slices.Concat(m, m))
	}
	wantFiles(t, u.Address, want...)
}

func TestFileExpiresByAgeOrRemoval(t *testing.T) {
	aging := dial(t, URL{"file", filepath.Join(t.TempDir(), "a")}, Options{RotateAge: time.Nanosecond})
	if aging.Expired() {
		t.Error("an empty file expired")
	}
	check(t, aging.Write(message(20, 0), 0, true))
	testenv.Eventually(t, "the file to expire", aging.Expired)

	u := URL{"file", filepath.Join(t.TempDir(), "b")}
	moved := dial(t, u, Options{})
	check(t, errors.Join(os.Rename(u.Address, u.Address+".1"), moved.Write(message(20, 0), 0, true)))
	if _, err := moved.Settled(); err != nil || !moved.Expired() {
		t.Errorf("a moved file did not expire (%v)", err)
	}
}

func TestNothingSettlesInAFileThatWasRemovedOrCut(t *testing.T) {
	for complaint, harm := range map[string]func(string) error{
		"was removed": os.Remove, "was cut short": func(path string) error { return os.Truncate(path, 0) },
	} {
		for _, write := range []bool{false, true} {
			u := URL{"file", filepath.Join(t.TempDir(), "export.ipfix")}
			c := dial(t, u, Options{})
			check(t, errors.Join(c.Write(message(20, 0), 0, true), harm(u.Address)))
			if write {
				wantError(t, c.Write(message(20, 0), 0, true), complaint)
			}
			settled, err := c.Settled()
			wantError(t, err, complaint)
			if settled != 0 {
				t.Errorf("%d octets settled in a file that %s", settled, complaint)
			}
		}
	}
}

func TestOnlyWhatACrashLeftIsCutOff(t *testing.T) {
	whole := message(30, 1)
	for name, c := range map[string]struct{ before, after []byte }{
		"torn message":  {slices.Concat(whole, whole[:20]), whole},
		"torn header":   {slices.Concat(whole, whole[:1]), whole},
		"zeros":         {slices.Concat(whole, make([]byte, 9000)), whole},
		"only a part":   {whole[:20], nil},
		"someone's":     {[]byte("notes"), []byte("notes")},
		"one octet":     {[]byte("n"), []byte("n")},
		"text appended": {slices.Concat(whole, []byte("notes")), slices.Concat(whole, []byte("notes"))},
	} {
		t.Run(name, func(t *testing.T) {
			u, m := URL{"file", filepath.Join(t.TempDir(), "export.ipfix")}, message(20, 2)
			check(t, os.WriteFile(u.Address, c.before, 0o600))
			check(t, dial(t, u, Options{}).Write(m, 0, true))
			if c.after == nil {
				wantFiles(t, u.Address, m)
			} else {
				wantFiles(t, u.Address, c.after, m)
			}
		})
	}
}

func TestSecondWriterGetsAnErrorOrItsOwnName(t *testing.T) {
	u := URL{"file", filepath.Join(t.TempDir(), "export.ipfix")}
	check(t, dial(t, u, Options{Node: "a"}).Write(message(20, 1), 0, true))
	_, err := Dial(t.Context(), u, Options{})
	wantError(t, err, u.Address, "another exporter")
	check(t, dial(t, u, Options{Node: "b"}).Write(message(20, 2), 0, true))
	wantFiles(t, u.Address, message(20, 2), message(20, 1))
	_, err = os.Stat(filepath.Join(filepath.Dir(u.Address), "export.b.ipfix"))
	check(t, err)
}

// inChild runs the test again in a process of its own, and reports whether this is that one.
func inChild(t *testing.T, path string, stdout io.Writer) (string, bool) {
	const variable = "TRANSPORT_TEST_PATH"
	if path := os.Getenv(variable); path != "" {
		return path, true
	}
	var stderr bytes.Buffer
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), variable+"="+path), stdout, &stderr
	if err := cmd.Run(); err != nil {
		t.Fatalf("%v: %v%s", err, stdout, &stderr)
	}
	return path, false
}

func TestFullDiskLeavesNoTornMessage(t *testing.T) {
	path, child := inChild(t, filepath.Join(t.TempDir(), "export.ipfix"), new(bytes.Buffer))
	if !child {
		wantFiles(t, path, message(60, 1))
		return
	}
	var limit unix.Rlimit
	check(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &limit))
	check(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 100, Max: limit.Max}))
	c := dial(t, URL{"file", path}, Options{})
	check(t, c.Write(message(60, 1), 0, true))
	wantError(t, c.Write(message(60, 2), 0, true), "too large")
	next(t, c.Done())
	check(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &limit))
}

func TestStandardOutputIsNeverRotated(t *testing.T) {
	out, err := os.Create(filepath.Join(t.TempDir(), "redirected"))
	check(t, err)
	defer out.Close()
	path, child := inChild(t, "/dev/stdout", out)
	if !child {
		if got, err := os.ReadFile(out.Name()); err != nil || !bytes.HasPrefix(got, slices.Concat(message(20, 0), message(20, 1))) {
			t.Errorf("standard output has %q (%v)", got, err)
		}
		return
	}
	for i := range byte(2) {
		c := dial(t, URL{"file", path}, Options{RotateSize: 1})
		check(t, errors.Join(c.Write(message(20, i), 0, true), c.Shutdown(t.Context())))
	}
}

func TestFIFO(t *testing.T) {
	u := URL{"file", filepath.Join(t.TempDir(), "fifo")}
	check(t, unix.Mkfifo(u.Address, 0o600))
	_, err := Dial(t.Context(), u, Options{})
	wantError(t, err, "no process is reading")

	reader, err := os.OpenFile(u.Address, os.O_RDWR, 0)
	check(t, err)
	defer reader.Close()
	c := dial(t, u, Options{})
	check(t, c.Write(message(20, 1), 0, true))
	if got, err := NewScanner(reader).Next(); err != nil || !bytes.Equal(got, message(20, 1)) {
		t.Fatalf("got %x, %v", got, err)
	}
	result := flood(c)
	testenv.Eventually(t, "a Write to block", blocked(c))
	check(t, c.Close())
	if err := next(t, result); !errors.Is(err, net.ErrClosed) {
		t.Errorf("the blocked Write returned %v", err)
	}
}
