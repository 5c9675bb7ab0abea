// Package salvage repairs the files of a JetStream store before its server starts.
//
// On finding one bad record, the server cuts its block off there, and with it
// every good record that follows. This takes out only the bad ones. It knows the
// file format of the server that the mediator embeds, without encryption or
// compression, and its tests fail if a new server writes another.
package salvage

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/minio/highwayhash"
)

// Damage is one file that was repaired.
type Damage struct {
	Stream string
	File   string // its path
	Octets int    // that were taken out
}

// Store repairs every stream in a server's store_dir, which no server may be using.
// It returns what it has repaired even if it then fails.
func Store(dir string) (all []Damage, err error) {
	entries, err := os.ReadDir(streamsFolder(dir))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var buffer bytes.Buffer
	for _, entry := range entries {
		if entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") {
			found, failed := stream(entry.Name(), BlockFolder(dir, entry.Name()), &buffer)
			all, err = append(all, found...), errors.Join(err, failed)
		}
	}
	return all, err
}

func keyed(key string) hash.Hash64 {
	sum := sha256.Sum256([]byte(key))
	h, _ := highwayhash.New64(sum[:]) // it refuses only a key of another size
	return h
}

func stream(name, messages string, buffer *bytes.Buffer) (all []Damage, err error) {
	dir := filepath.Dir(messages)
	blocks, err := Blocks(messages)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, number := range blocks {
		path := BlockPath(messages, number)
		removed, err := block(path, keyed(name+"-"+strconv.Itoa(number)), buffer)
		if err != nil {
			return all, err
		} else if removed > 0 {
			all = append(all, Damage{name, path, removed})
		}
	}
	// Without its summary of the blocks, the server goes by the blocks themselves.
	// It would believe in one that has since been repaired, cut short or deleted.
	if err := remove(filepath.Join(messages, indexFile)); err != nil {
		return all, err
	}
	damaged, err := settings(dir)
	if damaged {
		all = append(all, Damage{Stream: name, File: filepath.Join(dir, settingsFile)})
	}
	return all, err
}

const (
	settingsFile = "meta.inf"
	settingsSum  = "meta.sum"
	indexFile    = "index.db"
)

// settings removes a stream's settings if they are damaged. The server would pass
// over the stream at every start; without them, it takes up the messages when the stream is made again.
func settings(dir string) (damaged bool, err error) {
	text, err := os.ReadFile(filepath.Join(dir, settingsFile))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	stored, _ := os.ReadFile(filepath.Join(dir, settingsSum)) // a missing sum is a wrong one
	h := keyed(filepath.Base(dir))
	_, _ = h.Write(text) // a hash's writes never fail
	if hex.EncodeToString(h.Sum(nil)) == string(stored) {
		return false, nil
	}
	return true, errors.Join(os.Remove(filepath.Join(dir, settingsFile)), remove(filepath.Join(dir, settingsSum)))
}

func remove(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
