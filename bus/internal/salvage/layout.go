package salvage

import (
	"encoding/binary"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Folder returns where a server with this store_dir keeps everything.
func Folder(dir string) string { return filepath.Join(dir, "jetstream") }

func streamsFolder(dir string) string { return filepath.Join(Folder(dir), "$G", "streams") }

// BlockFolder returns where a server with this store_dir keeps a stream's messages.
func BlockFolder(dir, stream string) string { return filepath.Join(streamsFolder(dir), stream, "msgs") }

// BlockPath returns one block's file.
func BlockPath(folder string, number int) string {
	return filepath.Join(folder, strconv.Itoa(number)+".blk")
}

// Blocks returns the numbers of a folder's blocks in order. Messages are appended to the last.
func Blocks(folder string) (numbers []int, err error) {
	entries, err := os.ReadDir(folder)
	for _, entry := range entries {
		digits, isBlock := strings.CutSuffix(entry.Name(), ".blk")
		if number, err := strconv.Atoi(digits); isBlock && err == nil {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers, err
}

// BlockEnd returns the last message up to through that ends one of a folder's blocks, or 0 if none is known to.
func BlockEnd(folder string, through uint64) (end uint64) {
	blocks, _ := Blocks(folder) // without them, none is known
	for _, number := range blocks[min(1, len(blocks)):] {
		first := firstMessage(BlockPath(folder, number))
		if first > through+1 {
			break
		} else if first > 0 {
			end = first - 1
		}
	}
	return end
}

// firstMessage returns 0 unless a block starts with a message.
func firstMessage(path string) uint64 {
	const notAMessage = 3 << 62 // the marks of an erased one, and of a note that one was deleted
	file, err := os.Open(path)
	if err != nil {
		return 0
	}
	defer file.Close()
	var start [12]byte // of a record: its length and its sequence number
	if _, err := io.ReadFull(file, start[:]); err != nil {
		return 0
	}
	if sequence := binary.LittleEndian.Uint64(start[4:]); sequence&notAMessage == 0 {
		return sequence
	}
	return 0
}
