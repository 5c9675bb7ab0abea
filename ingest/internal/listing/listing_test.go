package listing

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/testenv"
)

const token = "0123456789abcdef"

func fetch(t *testing.T, keys string, args ...any) (inventory.List, error) {
	t.Helper()
	c := configtest.Parse(t, "credentials: {a: {community: x}, b: {community: y}}\ndefault_credential: a\ninventories: {"+fmt.Sprintf(keys, args...)+"}")
	return Fetch(t.Context(), c, c.Inventories[0])
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// elsewhere is a server that must get no request.
func elsewhere(t *testing.T) string {
	return serve(t, func(_ http.ResponseWriter, r *http.Request) { t.Errorf("another server got %v", r.Header) })
}

func describe(t *testing.T, list inventory.List, err error) string {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	var all []string
	for _, d := range list.Devices {
		all = append(all, strings.TrimSpace(d.Address+" "+d.Name+" "+d.Credential))
	}
	return fmt.Sprintf("%s; skipped %s; unusable %s", strings.Join(all, ", "), list.Skipped.First, list.Unusable.First)
}

func TestNetBoxIsReadPageByPageFromItsOwnServer(t *testing.T) {
	devices := []string{
		`"name":"r1","status":{"value":"active","label":"Active"},"primary_ip":{"address":"192.0.2.1/24"},"custom_fields":{"snmp_port":null}`,
		`"name":null,"display":"MX (2)","status":{"value":"active"},"primary_ip":{"address":"2001:db8::2/64"},"custom_fields":{"snmp_credential":"b","snmp_port":1161}`,
		`"name":"old","status":{"value":"offline"},"primary_ip":{"address":"192.0.2.3/24"}`,
		`"name":"panel","status":{"value":"active"},"primary_ip":null`,
		`"name":"odd","status":{"value":"active"},"primary_ip":{"address":"192.0.2.5/24"},"custom_fields":{"snmp_credential":"hunter2"}`,
	}
	other := elsewhere(t)
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		testenv.Equal(t, fmt.Sprint(r.URL.Path, query["site"], query["tag"], r.Header["Authorization"]), "/netbox/api/dcim/devices/[north south] [snmp] [Token "+token+"]")
		offset, _ := strconv.Atoi(query.Get("offset"))
		end, next := min(offset+2, len(devices)), "null" // as with a MAX_PAGE_SIZE of 2
		if query.Set("offset", strconv.Itoa(end)); end < len(devices) {
			next = strconv.Quote(other + "/api/dcim/devices/?" + query.Encode())
		}
		var results []string
		for i := offset; i < end; i++ {
			results = append(results, fmt.Sprintf(`{"id":%d,%s}`, i+1, devices[i]))
		}
		fmt.Fprintf(w, `{"count":%d,"next":%s,"previous":null,"results":[%s]}`, len(devices), next, strings.Join(results, ","))
	})
	const keys = "format: netbox, url: '%s/netbox%s?tag=snmp', token: %s, filters: {site: [north, south], %s}"
	for _, path := range []string{"", "/", "/api", "/dcim/devices/", "/api/dcim/devices/"} {
		list, err := fetch(t, keys, url, path, token, "")
		testenv.Equal(t, describe(t, list, err), `192.0.2.1:161 r1, [2001:db8::2]:1161 MX (2) b; `+
			`skipped ["old": its status is offline "panel": it has no primary IP address]; unusable ["odd": its snmp_credential names none of the credentials]`)
	}
	list, err := fetch(t, keys, url, "", token, "status: [active, offline]")
	testenv.Contains(t, describe(t, list, err), "192.0.2.3:161 old")
}

func TestPrometheusGroupsOverTLS(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		testenv.Equal(t, r.Header.Get("X-Prometheus-Refresh-Interval-Seconds"), "60")
		fmt.Fprint(w, `[{"targets":["192.0.2.1","tcp://r2.example.net:1161","192.0.2.1:161","a b"],"labels":{"name":"all","__param_auth":"b"}},{"targets":null},
			{"targets":["r3"],"labels":{"__meta_netbox_name":"r3","__meta_netbox_primary_ip":"192.0.2.3","__param_auth":"public_v2"}}]`)
	}))
	defer server.Close()
	authority := testenv.File(t, "ca.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	list, err := fetch(t, "format: prometheus, url: %q, tls: {ca_file: %q}", server.URL, authority)
	testenv.Equal(t, describe(t, list, err), `192.0.2.1:161  b, tcp://r2.example.net:1161  b, 192.0.2.3:161 r3; `+
		`skipped ["192.0.2.1:161": an earlier device has its address]; unusable ["a b": its address is no IP address or host name]`)
	_, err = fetch(t, "format: prometheus, url: %q", server.URL)
	testenv.Contains(t, fmt.Sprint(err), "certificate")
}

func TestEachKindOfSecretHasItsHeader(t *testing.T) {
	for keys, want := range map[string]string{
		"format: netbox, token: nbt_key.secret": "Bearer nbt_key.secret", "format: prometheus, token: abc": "Bearer abc",
		"format: prometheus, user: u, password: p": "Basic dTpw", "format: netbox": "",
	} {
		got := make(chan string, 1)
		_, _ = fetch(t, "%s, url: %q", keys, serve(t, func(_ http.ResponseWriter, r *http.Request) { got <- r.Header.Get("Authorization") }))
		testenv.Equal(t, <-got, want)
	}
}

func TestLessThanAWholeListIsAnErrorWithoutTheToken(t *testing.T) {
	pages := func(bodies ...string) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			n, _ := strconv.Atoi(r.URL.Query().Get("offset"))
			if n >= len(bodies) {
				http.Error(w, r.Header.Get("Authorization"), http.StatusBadGateway)
				return
			}
			fmt.Fprint(w, bodies[n])
		}
	}
	const first = `{"count":2,"next":"/?offset=1","results":[{"id":1}]}`
	for _, c := range []struct {
		keys, want string
		handler    http.HandlerFunc
	}{
		{"netbox", "answered 502 Bad Gateway", pages(first)},
		{"netbox", "cut off after 1 of its 2", pages(`{"count":2,"next":null,"results":[{"id":1}]}`)},
		{"netbox", "cut off after 1 of its 2", pages(first, `{"count":2,"next":"/?offset=1","results":[]}`)},
		{"netbox", "changed while", pages(first, first)},
		{"netbox", "changed while", pages(first, `{"count":1,"next":null,"results":[]}`)},
		{"netbox", "was cut off", pages(first[:len(first)-2])},
		{"netbox", "not JSON in this format", pages(`{"detail":"` + token + `"}`)},
		{"netbox", "not JSON in this format", pages("<html>Log in</html>")},
		{"prometheus", "was cut off", pages(`[{"targets":["192.0.2.1"]}`)},
		{"prometheus", "was cut off", pages("")},
		{"prometheus", "not JSON in this format", pages("null")},
		{"prometheus", "not JSON in this format", pages(`[{"host":"192.0.2.1"}]`)},
		{"prometheus", "not JSON in this format", pages("[] []")},
		{"prometheus", "was cut off", func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "100")
			fmt.Fprint(w, "[]")
		}},
		{"prometheus, timeout: 10ms", "no whole answer came within 10ms", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }},
		{"netbox", "which is not followed", http.RedirectHandler(elsewhere(t), http.StatusFound).ServeHTTP},
		{"netbox", "keeps redirecting", http.RedirectHandler("/?token="+token, http.StatusFound).ServeHTTP},
		{"netbox", "Location", func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Location", "http://%/"+r.Header.Get("Authorization"))
			w.WriteHeader(http.StatusFound)
		}},
	} {
		list, err := fetch(t, "format: %s, url: %q, token: %s", c.keys, serve(t, c.handler), token)
		if got := fmt.Sprint(err); !strings.Contains(got, c.want) || strings.Contains(got, token) || list.Devices != nil {
			t.Errorf("got %v and %s, want %s", list.Devices, got, c.want)
		}
	}
}

func TestATargetKeepsItsPortBesideNetBoxsLabel(t *testing.T) {
	list, err := fetch(t, "format: prometheus, url: %q", serve(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `[{"targets":["r1:1161"],"labels":{"__meta_netbox_primary_ip":"192.0.2.1"}},
			{"targets":["r2:1161"],"labels":{"__meta_netbox_primary_ip":"2001:db8::2/64"}},
			{"targets":["Core switch"],"labels":{"__meta_netbox_primary_ip":"192.0.2.3"}}]`)
	}))
	testenv.Equal(t, describe(t, list, err), "192.0.2.1:1161, [2001:db8::2]:1161, 192.0.2.3:161; skipped []; unusable []")
}

func TestAHugeGroupIsRefusedBeforeItIsHeld(t *testing.T) {
	_, err := fetch(t, "format: prometheus, url: %q", serve(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `[{"targets":[`, strings.Repeat(`"",`, config.MaxTargets), `""]}]`)
	}))
	testenv.Contains(t, fmt.Sprint(err), "passes the limit")
}
