package bus

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
)

// journal keeps the embedded bus's receipts across a restart, in a file for each
// stream. It is not synced: it is written after the store, so it may know less
// than the store, but never more. A journal that is lost or damaged only leaves
// a loss from the store uncounted, so its errors are not reported.
//
// A file is slots of slotSize octets, each ending in a CRC-32 of the rest. The
// first holds the epoch, and the second the last message that was purged. Message
// n has slot 2 + n % maxReceipts: its number in 8 octets, and its observations in 4.
type journal struct {
	dir string

	mu    sync.Mutex
	files map[string]*os.File // by stream; to open one costs more than a write
}

const (
	slotSize = 16
	slotData = slotSize - 4
)

// open returns nil, which takes no writes, for a file that is not there. j.mu is held.
func (j *journal) open(stream string, flag int) *os.File {
	if file := j.files[stream]; file == nil || flag != 0 {
		file.Close()
		j.files[stream], _ = os.OpenFile(filepath.Join(j.dir, stream), os.O_WRONLY|flag, 0o600)
	}
	return j.files[stream]
}

func writeSlot(file *os.File, number uint64, data []byte) {
	var slot [slotSize]byte
	copy(slot[:slotData], data)
	binary.BigEndian.PutUint32(slot[slotData:], crc32.ChecksumIEEE(slot[:slotData]))
	_, _ = file.WriteAt(slot[:], int64(number*slotSize))
}

func writeReceipt(file *os.File, r receipt) {
	writeSlot(file, 2+r.sequence%maxReceipts, binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, r.sequence), uint32(r.observations)))
}

func (j *journal) add(stream string, r receipt) {
	j.mu.Lock()
	defer j.mu.Unlock()
	writeReceipt(j.open(stream, 0), r)
}

func (j *journal) trim(stream string, through uint64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	writeSlot(j.open(stream, 0), 1, binary.BigEndian.AppendUint64(nil, through))
}

// restart empties a stream's file, but for these receipts.
func (j *journal) restart(stream, epoch string, kept []receipt) {
	j.mu.Lock()
	defer j.mu.Unlock()
	_ = os.MkdirAll(j.dir, 0o700)
	file := j.open(stream, os.O_CREATE|os.O_TRUNC)
	writeSlot(file, 0, []byte(epoch))
	for _, r := range kept {
		writeReceipt(file, r)
	}
}

func (j *journal) close() {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, file := range j.files {
		file.Close()
	}
}

// read returns the receipts of what was not purged, in order, and none without the epoch.
func (j *journal) read(stream string) (epoch string, all []receipt) {
	file, _ := os.ReadFile(filepath.Join(j.dir, stream))
	var purged uint64
	for at := 0; at+slotSize <= len(file); at += slotSize {
		slot := file[at : at+slotData]
		switch valid := crc32.ChecksumIEEE(slot) == binary.BigEndian.Uint32(file[at+slotData:]); {
		case at == 0 && !valid:
			return "", nil
		case at == 0:
			epoch = strings.TrimRight(string(slot), "\x00")
		case valid && at == slotSize:
			purged = binary.BigEndian.Uint64(slot)
		case valid && binary.BigEndian.Uint64(slot) > purged:
			all = append(all, receipt{sequence: binary.BigEndian.Uint64(slot), observations: int(binary.BigEndian.Uint32(slot[8:]))})
		}
	}
	slices.SortFunc(all, func(a, b receipt) int { return cmp.Compare(a.sequence, b.sequence) })
	return epoch, all
}
