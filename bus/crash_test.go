package bus

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/internal/testenv"
)

// readTree returns the files in a folder by path. Those of folders end in a slash.
func readTree(dir string) (map[string][]byte, error) {
	files := map[string][]byte{}
	return files, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			files[path+"/"] = nil
			return err
		}
		files[path], err = os.ReadFile(path)
		return err
	})
}

// snapshot returns a folder as it was at one instant. JetStream writes, renames
// and removes in the background, so one reading may mix several instants.
func snapshot(t *testing.T, dir string) (last map[string][]byte) {
	testenv.Eventually(t, "two readings of data_dir that agree", func() bool {
		first, errFirst := readTree(dir)
		second, errSecond := readTree(dir)
		last = second
		if err := errors.Join(errFirst, errSecond); errors.Is(err, fs.ErrNotExist) {
			return false
		} else if err != nil {
			t.Fatal(err)
		}
		return maps.EqualFunc(first, second, bytes.Equal)
	})
	return last
}

// copyOf returns a configuration whose data_dir has what left keeps of each file of a running bus.
func copyOf(t *testing.T, c config.Config, left func(path string, data []byte) []byte) *config.Config {
	from := c.DataDir
	c.DataDir = t.TempDir()
	for path, data := range snapshot(t, from) {
		to := c.DataDir + strings.TrimPrefix(path, from)
		must(t, os.MkdirAll(filepath.Dir(to), 0o700))
		if !strings.HasSuffix(to, "/") {
			must(t, os.WriteFile(to, left(path, data), 0o600))
		}
	}
	return &c
}

// killed returns a configuration whose data_dir is what a bus would leave if its process died now.
func killed(t *testing.T, c config.Config) *config.Config {
	return copyOf(t, c, func(_ string, data []byte) []byte { return data })
}

// platter notes how much of each file has been synced.
type platter struct {
	mu    sync.Mutex
	sizes map[string]int64
	syncs int
	err   error
}

func (p *platter) sync(file *os.File) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	info, err := file.Stat()
	if err == nil && p.err == nil {
		p.sizes[file.Name()] = info.Size()
		p.syncs++
	}
	return errors.Join(err, p.err)
}

// openOnPlatter defers syncs, whatever the file system.
func openOnPlatter(t *testing.T, c *config.Config) (*Bus, *platter) {
	b, p := New(c, telemetry.New(zap.NewNop())), &platter{sizes: map[string]int64{}}
	b.disk = &disk{dir: c.DataDir, sync: p.sync, fail: b.fail}
	must(t, b.Open(t.Context()))
	t.Cleanup(b.Close)
	return b, p
}

// cutPower opens a copy of data_dir whose blocks and segments have only what was synced. With
// keysWritten, the kernel has written back those of the buckets all the same.
func (p *platter) cutPower(t *testing.T, c config.Config, keysWritten bool) *Bus {
	p.mu.Lock()
	defer p.mu.Unlock()
	return open(t, copyOf(t, c, func(path string, data []byte) []byte {
		if slices.Contains([]string{".blk", ".wal"}, filepath.Ext(path)) && (!keysWritten || !strings.Contains(path, bucketStream(""))) {
			return data[:min(int64(len(data)), p.sizes[path])]
		}
		return data
	}))
}
