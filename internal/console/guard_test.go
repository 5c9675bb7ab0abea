package console

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/status"
)

func TestWhoMaySeeTheData(t *testing.T) {
	for _, c := range []struct {
		name, listener, token, host, authorization string
		status                                     int
		says                                       string
	}{
		{"loopback", "127.0.0.1", "", "127.0.0.1:9739", "", 200, ""},
		{"loopback by name", "127.0.0.1", "", "LOCALHOST:9739", "", 200, ""},
		{"IPv6 loopback", "::1", "", "[::1]:9739", "", 200, ""},
		{"a rebound name", "127.0.0.1", "", "example.net:9739", "", 403, "http.token"},
		{"a name that only starts well", "127.0.0.1", "", "localhost.example.net", "", 403, "http.token"},
		{"loopback with a token set", "127.0.0.1", "secret", "localhost", "", 401, "http.token"},
		{"behind a proxy", "127.0.0.1", "secret", "example.net", "Bearer secret", 200, ""},
		{"every address, no token set", "0.0.0.0", "", "localhost", "", 401, "set http.token"},
		{"an empty token is no match", "::", "", "localhost", "Bearer ", 401, "set http.token"},
		{"no token given", "192.0.2.1", "secret", "example.net", "", 401, "http.token"},
		{"part of the token", "192.0.2.1", "secret", "example.net", "Bearer secre", 401, "http.token"},
		{"another scheme", "192.0.2.1", "secret", "example.net", "Basic secret", 401, "http.token"},
		{"the token", "192.0.2.1", "secret", "example.net", "bearer secret", 200, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			n := newCluster("a")[0]
			n.config.HTTP.Token, n.devices = secret.New(c.token), []status.Device{{Name: "core1", Target: "t"}}
			paths := []string{"/", "/api/v1/overview", "/api/v1/devices", "/api/v1/device?target=t", "/api/v1/refusals"}
			for _, name := range []string{"rates", "ports", "neighbours", "tables", "traps", "recent"} {
				paths = append(paths, "/api/v1/"+name+"?device=192.0.2.1")
			}
			if c.status != http.StatusOK {
				paths = append(paths, "/api/v1/live", "/api/v1/devices?token=secret", "/api/other")
			}
			for _, path := range paths {
				r := httptest.NewRequest(http.MethodGet, "http://"+c.host+path, nil)
				r.Header.Set("Authorization", c.authorization)
				w := n.serve(c.listener, r)
				body := w.Body.String()
				if w.Code != c.status || !strings.Contains(body, c.says) || w.Code != http.StatusOK && strings.Contains(body, "core1") {
					t.Errorf("%s: %d %s", path, w.Code, body)
				}
				if w.Header().Get("Content-Security-Policy") != contentPolicy || (w.Code == http.StatusUnauthorized) != (w.Header().Get("WWW-Authenticate") != "") {
					t.Errorf("%s has the headers %v", path, w.Header())
				}
			}
		})
	}
}

func TestBadRequestsAreExplained(t *testing.T) {
	n := newCluster("a")[0]
	for path, want := range map[string]int{
		"devices?limit=0": 400, "devices?limit=101": 400, "devices?state=happy": 400, "devices?after=*": 400, "devices?q=%zz": 400,
		"devices?q=" + strings.Repeat("x", maxQuery): 400, "live?kind=x": 400, "live?device=core1": 400, "device?target=x": 404, "other": 404,
		"ports": 400, "tables?device=core1": 400, "ports?device=::1&sort=colour": 400, "ports?device=::1&offset=-1": 400,
		"neighbours?device=::1&engine_id=xy": 400, "tables?device=::1&limit=101": 400, "traps?limit=0": 400, "recent?kind=x": 400,
	} {
		if w := n.get(path); w.Code != want || !strings.HasPrefix(w.Body.String(), `{"error":"`) {
			t.Errorf("%.40s: %d %s", path, w.Code, w.Body)
		}
	}
	if w := n.serve("127.0.0.1", httptest.NewRequest(http.MethodPost, "http://localhost/api/v1/devices", nil)); w.Code != http.StatusMethodNotAllowed {
		t.Errorf("a POST got %d", w.Code)
	}
	r := httptest.NewRequest(http.MethodGet, "http://localhost/api/v1/overview", nil)
	if r.Header.Set("Sec-Fetch-Site", "cross-site"); n.serve("127.0.0.1", r).Code != http.StatusForbidden {
		t.Error("another site's page was served")
	}
}

func TestThePageIsSelfContainedAndMakesNoMarkup(t *testing.T) {
	n := newCluster("a")[0]
	files, _ := fs.Glob(static, "static/*")
	forbidden := regexp.MustCompile(`innerHTML|outerHTML|insertAdjacentHTML|document\.write|eval\(|https?://[^"]*`)
	for _, file := range append(files, "") {
		w := n.serve("127.0.0.1", httptest.NewRequest(http.MethodGet, "http://localhost/"+file, nil))
		if w.Code != http.StatusOK || strings.HasPrefix(w.Header().Get("Content-Type"), ";") {
			t.Errorf("/%s: %d %v", file, w.Code, w.Header())
		}
		for _, found := range forbidden.FindAllString(w.Body.String(), -1) {
			if found != "http://www.w3.org/2000/svg" {
				t.Errorf("/%s has %s", file, found)
			}
		}
	}
}
