package console

import (
	"crypto/sha256"
	"crypto/subtle"
	"net"
	"net/http"
	"net/netip"
	"strings"
)

// Trusted types make the browser itself refuse any text that is handed to it as markup.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

func withHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("X-Frame-Options", "DENY")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

// guard decides who may see the data.
type guard struct {
	loopback bool // of the address that the server listens on
	token    func() string
}

// denial is why a request was not let in.
type denial struct {
	status int
	text   string
	// signIn says that the right token would do.
	signIn bool
}

func (g guard) check(r *http.Request) *denial {
	token := g.token()
	switch {
	case token != "" && bears(r, token):
		return nil
	case token != "":
		return &denial{http.StatusUnauthorized, "this needs the value of http.token, in the header Authorization: Bearer TOKEN", true}
	case !g.loopback:
		return &denial{status: http.StatusUnauthorized, text: "the console does not listen on loopback, so it needs a token: " +
			"set http.token or http.token_file in the configuration, or set http.listen to 127.0.0.1:9739"}
	case !namesLoopback(r.Host):
		// A web page can point its own name at 127.0.0.1, and would then be allowed to read the answers.
		return &denial{status: http.StatusForbidden, text: "without a token, the console answers only to localhost and loopback addresses: " +
			"set http.token to reach it by another name"}
	}
	return nil
}

// bears compares digests, so that the time taken does not even tell the token's length.
func bears(r *http.Request, token string) bool {
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	a, b := sha256.Sum256([]byte(strings.TrimSpace(given))), sha256.Sum256([]byte(token))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && strings.EqualFold(scheme, "Bearer")
}

func namesLoopback(host string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	address, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return err == nil && address.IsLoopback() || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}

func (d *denial) challenge(w http.ResponseWriter) {
	if d.status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", `Bearer realm="mibflow"`)
	}
}

func (g guard) api(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Another site's page could not read the answer, but could take up the live view's places.
		if site := r.Header.Get("Sec-Fetch-Site"); site == "cross-site" || site == "same-site" {
			fail(w, http.StatusForbidden, "the API does not serve other sites' pages")
		} else if d := g.check(r); d != nil {
			d.challenge(w)
			fail(w, d.status, d.text)
		} else {
			next.ServeHTTP(w, r)
		}
	})
}

// page holds no data, so it goes out with the 401 too: it is what asks a person for the token.
func (g guard) page(html []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		status := http.StatusOK
		if d := g.check(r); d != nil {
			if d.challenge(w); !d.signIn {
				http.Error(w, d.text, d.status)
				return
			}
			status = d.status
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.WriteHeader(status)
		_, _ = w.Write(html) // the viewer has gone
	}
}
