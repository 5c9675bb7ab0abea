package sources

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
)

// pageSize keeps a page well within a NATS message.
const pageSize = 512 << 10

// head is a source's state on the bus. It is written after the pages that it
// names, and they take turns in two slots, so a write that breaks off spoils nothing.
type head struct {
	// Serial grows with each write. It starts from the clock, so it grows on a bus that was emptied too.
	Serial int64 `json:"serial"`
	// Of the last attempt: what it was made with, when it ended, and why it failed.
	Settings uint64    `json:"settings,string"`
	Tried    time.Time `json:"tried"`
	Error    string    `json:"error,omitempty"`
	// Of the last good list, if there is one.
	Updated time.Time `json:"updated,omitzero"`
	Pages   pages     `json:"pages,omitzero"`
}

// pages says where a list is, as JSON in gzip.
type pages struct {
	Slot    int       `json:"slot"`
	Count   int       `json:"count"`
	Sum     uint64    `json:"sum,string"`
	Written time.Time `json:"written"`
}

// store keeps one source on the bus.
type store struct {
	bus  Bus
	name string
}

func (s store) headKey() string { return "inventory." + s.name }

func (s store) pageKey(slot, page int) string {
	return fmt.Sprintf("%s.%d.%d", s.headKey(), slot, page)
}

// readHead returns the zero head if there is none. One that can't be read counts as none, and so is replaced.
func (s store) readHead(ctx context.Context) (h head, err error) {
	data, err := s.bus.Recall(ctx, s.headKey())
	if err != nil || json.Unmarshal(data, &h) != nil {
		return head{}, err
	}
	return h, nil
}

func (s store) writeHead(ctx context.Context, h head) error {
	data, err := json.Marshal(h)
	if err != nil {
		return err
	}
	return s.bus.Remember(ctx, s.headKey(), data)
}

func pack(list inventory.List) []byte {
	var packed bytes.Buffer
	zipped := gzip.NewWriter(&packed)
	_ = json.NewEncoder(zipped).Encode(list) // plain fields into memory can't fail
	_ = zipped.Close()
	return packed.Bytes()
}

// writeList writes a packed list beside the one that is stored.
func (s store) writeList(ctx context.Context, packed []byte, stored pages) (pages, error) {
	p := pages{Slot: 1 - stored.Slot&1, Sum: xxhash.Sum64(packed), Written: time.Now()}
	for page := range slices.Chunk(packed, pageSize) {
		if err := s.bus.Remember(ctx, s.pageKey(p.Slot, p.Count), page); err != nil {
			return p, err
		}
		p.Count++
	}
	return p, nil
}

var errDamaged = errors.New("the list on the bus is not whole")

func (s store) readList(ctx context.Context, p pages) (list inventory.List, packed []byte, err error) {
	for n := range p.Count {
		page, err := s.bus.Recall(ctx, s.pageKey(p.Slot, n))
		if err != nil {
			return list, nil, err
		} else if page == nil {
			break
		}
		packed = append(packed, page...)
	}
	zipped, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil || xxhash.Sum64(packed) != p.Sum || json.NewDecoder(zipped).Decode(&list) != nil {
		return inventory.List{}, nil, errDamaged
	}
	return list, packed, nil
}
