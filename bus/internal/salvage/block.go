package salvage

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash"
	"os"
)

// A record is, in little-endian order: its whole length (4, with the top bit set
// if it has headers), sequence number (8), time (8), subject's length (2), subject,
// headers' length (4) and headers if it has any, data, and a keyed hash (8).
const (
	headSize   = 22
	hashSize   = 8
	hasHeaders = 1 << 31
	// maxRecord is above the largest message, and keeps a search from hashing megabytes at every octet.
	maxRecord = 2 << 20
	// maxSubject is far above any of ours.
	maxSubject = 1024
)

// record returns the length of the intact record that data starts with, or 0.
func record(data []byte, h hash.Hash64) int {
	if len(data) < headSize+hashSize {
		return 0
	}
	word, subject := binary.LittleEndian.Uint32(data), int(binary.LittleEndian.Uint16(data[20:]))
	size, body := int(word&^hasHeaders), headSize+subject
	if word&hasHeaders != 0 {
		body += 4
	}
	if size > len(data) || size > maxRecord || subject > maxSubject || body+hashSize > size {
		return 0
	}
	// The hash leaves out the headers' length, so a wrong one would move the start of the data.
	if word&hasHeaders != 0 {
		length := int(binary.LittleEndian.Uint32(data[body-4:]))
		if rest := data[body : size-hashSize]; length > len(rest) || bytes.Index(rest, []byte("\r\n\r\n"))+4 != length {
			return 0
		}
	}
	h.Reset()
	for _, part := range [...][]byte{data[4:20], data[headSize : headSize+subject], data[body : size-hashSize]} {
		_, _ = h.Write(part) // a hash's writes never fail
	}
	if h.Sum64() != binary.LittleEndian.Uint64(data[size-hashSize:]) {
		return 0
	}
	return size
}

// intact moves the intact records to the front of data, and returns them.
func intact(data []byte, h hash.Hash64) []byte {
	kept := 0
	for at := 0; at < len(data); {
		size := record(data[at:], h)
		if size > 0 && kept < at {
			copy(data[kept:], data[at:at+size])
		}
		kept, at = kept+size, at+max(size, 1)
	}
	return data[:kept]
}

// block rewrites a block without its bad records, and returns how many octets they were.
func block(path string, h hash.Hash64, buffer *bytes.Buffer) (removed int, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	buffer.Reset()
	if _, err := buffer.ReadFrom(file); err != nil {
		return 0, err
	}
	good := intact(buffer.Bytes(), h)
	if len(good) == buffer.Len() {
		return 0, nil
	}
	return buffer.Len() - len(good), replace(path, good)
}

// replace leaves either the old file or the new, whenever it is interrupted.
func replace(path string, data []byte) error {
	file, err := os.OpenFile(path+".repaired", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return os.Rename(file.Name(), path)
}
