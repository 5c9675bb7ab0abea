package console

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	maxViewers = 8
	// A viewer gets about as much as a person can follow, and one device's tables at once.
	recordsPerSecond, recordBurst = 50, 250
	// recordOctets is how much of a large record counts as one, which bounds a viewer's queue in octets too.
	recordOctets = 16 << 10
	statusEvery  = time.Second
)

// LiveStatus is the line that the live view sends every second, with its totals so far.
type LiveStatus struct {
	Kind string `json:"kind"` // always "status"
	Bus  bool   `json:"bus"`
	// Skipped counts records that matched and were not sent.
	Skipped int64 `json:"skipped_records"`
	// Unread counts batches that were not searched at all.
	Unread int64 `json:"unread_batches"`
}

// viewer is one request for the live view. Nothing ever waits for it.
type viewer struct {
	filter          filter
	lines           chan []byte
	allowance       *rate.Limiter
	skipped, unread atomic.Int64
}

// hub taps the bus while there are viewers.
type hub struct {
	process Process
	viewers atomic.Pointer[[]*viewer]

	mu    sync.Mutex // held for a change of viewers
	untap func()
}

var (
	errCrowded = fmt.Errorf("the live view already has %d viewers on this node", maxViewers)
	errNoBus   = errors.New("the bus can't be reached")
)

func (h *hub) watching() []*viewer {
	if all := h.viewers.Load(); all != nil {
		return *all
	}
	return nil
}

func (h *hub) join(f filter) (v *viewer, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	all := h.watching()
	if len(all) == maxViewers {
		return nil, errCrowded
	}
	if !h.process.onBus() {
		return nil, errNoBus
	}
	if len(all) == 0 {
		if h.untap, err = h.process.Bus.Tap(newSampler(h).see); err != nil {
			return nil, errNoBus // its own error may name a server or a file
		}
	}
	v = &viewer{filter: f, lines: make(chan []byte, recordBurst), allowance: rate.NewLimiter(recordsPerSecond, recordBurst)}
	h.viewers.Store(new(append(slices.Clone(all), v)))
	return v, nil
}

func (h *hub) leave(v *viewer) {
	h.mu.Lock()
	defer h.mu.Unlock()
	rest := slices.DeleteFunc(slices.Clone(h.watching()), func(other *viewer) bool { return other == v })
	if h.viewers.Store(&rest); len(rest) == 0 {
		h.untap()
	}
}

// serve sends JSON lines until the viewer leaves, stops reading, or has an outdated token.
func (h *hub) serve(w http.ResponseWriter, r *http.Request, query url.Values) {
	f, err := parseFilter(query)
	if err != nil {
		fail(w, http.StatusBadRequest, err.Error())
		return
	}
	w.Header().Set("Content-Type", "application/x-ndjson")
	w.Header().Set("X-Accel-Buffering", "no") // for nginx as a proxy
	if r.Method == http.MethodHead {
		return
	}
	token := h.process.Config().HTTP.Token.Reveal()
	v, err := h.join(f)
	if errors.Is(err, errCrowded) {
		fail(w, http.StatusTooManyRequests, err.Error())
		return
	} else if err != nil {
		fail(w, http.StatusServiceUnavailable, err.Error())
		return
	}
	defer h.leave(v)
	ticker := time.NewTicker(statusEvery)
	defer ticker.Stop()
	for line := h.status(v); send(w, line, len(v.lines) == 0) == nil; {
		select {
		case <-r.Context().Done():
			return
		case line = <-v.lines:
		case <-ticker.C:
			if line = h.status(v); h.process.Config().HTTP.Token.Reveal() != token {
				return
			}
		}
	}
}

func (h *hub) status(v *viewer) []byte {
	line, _ := json.Marshal(LiveStatus{Kind: "status", Bus: h.process.onBus(), Skipped: v.skipped.Load(), Unread: v.unread.Load()}) // it can't fail
	return append(line, '\n')
}

func send(w http.ResponseWriter, line []byte, flush bool) error {
	control := http.NewResponseController(w)
	_ = control.SetWriteDeadline(time.Now().Add(writeLimit)) // a writer without deadlines does without
	if _, err := w.Write(line); err != nil || !flush {
		return err
	}
	return control.Flush()
}
