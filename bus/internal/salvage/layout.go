package salvage

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

func streamsFolder(dir string) string { return filepath.Join(dir, "jetstream", "$G", "streams") }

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
