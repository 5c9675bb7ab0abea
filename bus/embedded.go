package bus

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus/internal/salvage"
)

// embedded is a JetStream server inside this process. It opens no port.
type embedded struct {
	*server.Server
	dir     string
	lock    *os.File
	journal journal
}

// startEmbedded takes the lock on data_dir, and starts the server.
func (b *Bus) startEmbedded() (*embedded, error) {
	dir := b.dataDir
	lock, err := lockDir(dir)
	if err != nil {
		return nil, err
	}
	if b.disk == nil && ordersRenames(dir) {
		b.disk = &disk{dir: dir, sync: (*os.File).Sync, fail: b.fail}
	}
	e := &embedded{dir: dir, lock: lock, journal: journal{dir: filepath.Join(dir, "receipts"), files: map[string]*os.File{}}}
	if e.free() < 256<<10 {
		lock.Close()
		return nil, e.diskFull()
	}
	damage, err := salvage.Store(dir)
	for _, d := range damage {
		b.reportRepair(d)
	}
	if err != nil {
		lock.Close()
		return nil, fmt.Errorf("checking the store in data_dir %s: %w", dir, err)
	}
	e.Server, err = server.NewServer(&server.Options{
		ServerName: "mediator", DontListen: true, NoSigs: true,
		JetStream: true, StoreDir: dir, DisableJetStreamBanner: true,
		// By default an acknowledged message may wait two minutes for the disk.
		SyncAlways: b.disk == nil,
		// The streams have their own limits, and room watches the disk.
		JetStreamMaxStore: 1 << 60, JetStreamMaxMemory: 64 << 20,
		MaxPending: 1 << 30,
	})
	if err != nil {
		lock.Close()
		return nil, fmt.Errorf("embedded bus: %w", err)
	}
	fatal := make(chan error, 1)
	e.SetLogger(serverLog{log: b.tel.Noisy, fail: func(message string) {
		err := fmt.Errorf("embedded bus in %s: %s", dir, message)
		if strings.Contains(message, syscall.ENOSPC.Error()) {
			err = fmt.Errorf("%w; make room and start again, and nothing that was stored is lost", e.diskFull())
		} else if strings.Contains(message, corrupt) {
			err = fmt.Errorf("%w; start again, which repairs the store and says what was lost", err)
		}
		select {
		case fatal <- err:
		default:
		}
		b.fail(err)
	}}, false, false)
	e.Start() // it returns once JetStream has recovered its streams
	select {
	case err = <-fatal:
	default:
		if e.ReadyForConnections(time.Minute) {
			return e, nil
		}
		err = errors.New("the embedded bus did not start")
	}
	e.stop()
	return nil, err
}

// lockDir keeps a second process out. The kernel drops the lock when we die.
func lockDir(dir string) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("data_dir: %w", err)
	}
	lock, err := os.OpenFile(filepath.Join(dir, "lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, fmt.Errorf("data_dir: %w", err)
	}
	if err = syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err == nil {
		return lock, nil
	}
	lock.Close()
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return nil, fmt.Errorf("data_dir %s is in use by another mediator: stop that one, or give this one its own", dir)
	}
	return nil, fmt.Errorf("locking data_dir %s: %w", dir, err)
}

func (e *embedded) stop() {
	e.Shutdown()
	e.WaitForShutdown()
	e.journal.close()
	e.lock.Close()
}

func (e *embedded) usage() (free, total uint64) {
	var fs syscall.Statfs_t
	if err := syscall.Fstatfs(int(e.lock.Fd()), &fs); err != nil || fs.Blocks == 0 {
		return 1 << 62, 1 << 62 // a file system that won't say is left to its own errors
	}
	return fs.Bavail * uint64(fs.Bsize), fs.Blocks * uint64(fs.Bsize)
}

func (e *embedded) free() uint64 {
	free, _ := e.usage()
	return free
}

// reserve returns what is free on the disk, and how much of that new input may not have.
func (e *embedded) reserve() (free, reserve uint64) {
	free, total := e.usage()
	return free, min(32<<20, total/4)
}

// pressure rises from 0 to 1 as the last room for new input, twice the reserve, is used up.
func (e *embedded) pressure() float64 {
	free, reserve := e.reserve()
	return min(max(3-float64(free)/float64(reserve), 0)/2, 1)
}

// room refuses a message before the disk does, because a failed write stops
// JetStream. New input is refused first, so that what is stored can still move
// on, and cursors can still be written to free it.
func (e *embedded) room(stream Stream, size int) error {
	free, reserve := e.reserve()
	// Flows stop well before the disk is short enough to cost a trap.
	switch stream {
	case Rows:
		reserve /= 2
	case RawFlows:
		reserve *= 6
	case Flows:
		reserve *= 4
	case Raw:
	}
	if free < reserve+uint64(size) {
		return e.diskFull()
	}
	return nil
}

func (e *embedded) diskFull() error {
	return fmt.Errorf("%w: no space is left on the disk that holds data_dir %s", ErrFull, e.dir)
}

// corrupt is in the server's word for a record that fails its checksum.
const corrupt = "corrupt"

// serverLog passes on the server's warnings, and reports the errors that stop it.
type serverLog struct {
	log  *zap.Logger
	fail func(message string)
}

func (l serverLog) Noticef(string, ...any) {}
func (l serverLog) Debugf(string, ...any)  {}
func (l serverLog) Tracef(string, ...any)  {}

func (l serverLog) Warnf(format string, v ...any) { l.Errorf(format, v...) }

func (l serverLog) Fatalf(format string, v ...any) { l.fail(fmt.Sprintf(format, v...)) }

func (l serverLog) Errorf(format string, v ...any) {
	message := fmt.Sprintf(format, v...)
	l.log.Warn("the embedded bus reports a fault", zap.String("fault", message))
	for _, sign := range []string{syscall.ENOSPC.Error(), "critical write error", "will be DISABLED", corrupt} {
		if strings.Contains(strings.ToLower(message), strings.ToLower(sign)) {
			l.fail(message)
		}
	}
}
