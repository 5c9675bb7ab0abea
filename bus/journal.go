package bus

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// journal keeps the embedded bus's receipts across a restart, in a file for each
// stream. It is not synced: it is written after the store, so it may know less
// than the store, but never more. A journal that is lost or damaged only leaves
// a loss from the store uncounted, so its errors are not reported.
//
// A file is slots of slotSize octets, each ending in a CRC-32 of the rest. The
// first holds the epoch, and the second the last message that was purged. Message
// n has slot 2 + n % maxReceipts: its number in 8 octets, and its observations in 4.
type journal struct{ dir string }

const (
	slotSize = 16
	slotData = slotSize - 4
)

func (j journal) write(stream string, flag int, slots map[uint64][]byte) {
	file, err := os.OpenFile(filepath.Join(j.dir, stream), os.O_WRONLY|flag, 0o600)
	if err != nil {
		return
	}
	defer file.Close()
	for number, data := range slots {
		slot := append(data, make([]byte, slotData)...)[:slotData]
		_, _ = file.WriteAt(binary.BigEndian.AppendUint32(slot, crc32.ChecksumIEEE(slot)), int64(number*slotSize))
	}
}

func slotsOf(receipts ...receipt) map[uint64][]byte {
	slots := map[uint64][]byte{}
	for _, r := range receipts {
		slots[2+r.sequence%maxReceipts] = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, r.sequence), uint32(r.observations))
	}
	return slots
}

func (j journal) add(stream string, r receipt) { j.write(stream, 0, slotsOf(r)) }

func (j journal) trim(stream string, through uint64) {
	j.write(stream, 0, map[uint64][]byte{1: binary.BigEndian.AppendUint64(nil, through)})
}

// restart empties a stream's file, but for these receipts.
func (j journal) restart(stream, epoch string, kept []receipt) {
	_ = os.MkdirAll(j.dir, 0o700)
	slots := slotsOf(kept...)
	slots[0] = []byte(epoch)
	j.write(stream, os.O_CREATE|os.O_TRUNC, slots)
}

// read returns the receipts of what was not purged, in order, and none without the epoch.
func (j journal) read(stream string) (epoch string, all []receipt) {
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
