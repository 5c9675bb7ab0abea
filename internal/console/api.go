package console

import (
	"cmp"
	"embed"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/netip"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/status"
)

//go:embed static
var static embed.FS

//go:embed index.html
var index []byte

const (
	// maxQuery also bounds the question that goes on the bus.
	maxQuery = 8 << 10
	maxWords = 16
	// writeLimit is how long a viewer that has stopped reading is waited for.
	writeLimit = 10 * time.Second
)

// Handler serves the console on a server that listens at an address. Anywhere
// but on loopback, it asks for http.token.
func (c *Console) Handler(listener netip.Addr) http.Handler {
	g := guard{loopback: listener.IsLoopback(), token: func() string { return c.process.Config().HTTP.Token.Reveal() }}
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", g.page(index))
	mux.HandleFunc("GET /static/{file}", serveStatic)
	for name, serve := range map[string]func(http.ResponseWriter, *http.Request, url.Values){
		"overview": c.serveOverview, "devices": c.serveDevices, "device": c.serveDevice, "refusals": c.serveRefusals, "live": c.live.serve,
		"ports": c.serveValues(viewPorts), "neighbours": c.serveValues(viewNeighbours), "tables": c.serveValues(viewTables),
		"rates": c.serveRates, "traps": c.serveRecords(true), "recent": c.serveRecords(false),
	} {
		mux.Handle("GET /api/v1/"+name, g.api(withQuery(serve)))
	}
	mux.Handle("GET /api/", g.api(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fail(w, http.StatusNotFound, "the API has /api/v1/overview, rates, devices, device, ports, neighbours, tables, traps, refusals, recent and live")
	})))
	return withHeaders(mux)
}

// serveStatic names the types itself, since the host's table of them may be wrong.
func serveStatic(w http.ResponseWriter, r *http.Request) {
	content, err := fs.ReadFile(static, "static/"+r.PathValue("file"))
	if err != nil {
		http.NotFound(w, r)
		return
	}
	types := map[string]string{".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
	w.Header().Set("Content-Type", types[path.Ext(r.URL.Path)]+"; charset=utf-8")
	_, _ = w.Write(content) // the viewer has gone
}

func withQuery(serve func(http.ResponseWriter, *http.Request, url.Values)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		query, err := url.ParseQuery(r.URL.RawQuery)
		switch {
		case err != nil:
			fail(w, http.StatusBadRequest, "the query can't be read")
		case len(r.URL.RawQuery) > maxQuery || len(words(query.Get("q"))) > maxWords:
			fail(w, http.StatusBadRequest, fmt.Sprintf("a query has at most %d bytes, and q at most %d words", maxQuery, maxWords))
		default:
			serve(w, r, query)
		}
	}
}

func (c *Console) serveOverview(w http.ResponseWriter, _ *http.Request, _ url.Values) {
	reply(w, http.StatusOK, c.cluster.get(c.survey).Overview)
}

func (c *Console) serveDevices(w http.ResponseWriter, r *http.Request, query url.Values) {
	q, err := parseDeviceQuery(query)
	if err != nil {
		fail(w, http.StatusBadRequest, err.Error())
		return
	}
	reply(w, http.StatusOK, c.devicePage(r.Context(), q))
}

func parseLimit(query url.Values) (int, error) {
	limit, err := strconv.Atoi(cmp.Or(query.Get("limit"), "50"))
	if err != nil || limit < 1 || limit > maxPage {
		return 0, fmt.Errorf("limit is a number from 1 to %d", maxPage)
	}
	return limit, nil
}

func parseDeviceQuery(query url.Values) (q *deviceQuery, err error) {
	q = &deviceQuery{Words: words(query.Get("q")), Addresses: query["address"], State: query.Get("state")}
	if q.Limit, err = parseLimit(query); err != nil {
		return nil, err
	}
	if q.State != "" && !slices.Contains(stateOrder(), q.State) {
		return nil, errors.New("state is one of " + strings.Join(stateOrder(), ", "))
	}
	if q.After, err = base64.RawURLEncoding.DecodeString(query.Get("after")); err != nil {
		return nil, errors.New(`after is the "next" of the page before`)
	}
	if len(q.Addresses) > maxPage {
		return nil, fmt.Errorf("address may be given %d times", maxPage)
	}
	return q, nil
}

func (c *Console) serveDevice(w http.ResponseWriter, r *http.Request, query url.Values) {
	switch detail := c.deviceDetail(r.Context(), query.Get("target")); {
	case detail.Device != nil:
		reply(w, http.StatusOK, detail)
	case !detail.Bus || len(detail.Unanswered) > 0:
		fail(w, http.StatusServiceUnavailable, "none of the nodes that answered polls this target, but not all could be asked")
	default:
		fail(w, http.StatusNotFound, "no node polls this target")
	}
}

// RefusalList is the senders that were refused, the latest first.
type RefusalList struct {
	Coverage
	Refusals []status.Refusal `json:"refusals"`
}

func (c *Console) serveRefusals(w http.ResponseWriter, _ *http.Request, query url.Values) {
	all, search := c.cluster.get(c.survey), words(query.Get("q"))
	reply(w, http.StatusOK, RefusalList{all.Coverage, slices.DeleteFunc(slices.Clone(all.refusals), func(r status.Refusal) bool {
		return !hasAll(r.Source.String()+"\n"+r.Reason, search)
	})})
}

func reply[T any](w http.ResponseWriter, status int, body T) {
	encoded, err := json.Marshal(body)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(writeLimit)) // a writer without deadlines does without
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(printable(encoded), '\n')) // the viewer has gone
}

func fail(w http.ResponseWriter, status int, text string) {
	reply(w, status, map[string]string{"error": text})
}
