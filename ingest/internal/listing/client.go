package listing

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/mibflow/mibflow/internal/config"
)

const (
	maxPageMiB   = 64
	maxRedirects = 5
)

// client speaks to one server, and to no other.
type client struct {
	http.Client
	source *config.Inventory
}

func newClient(source *config.Inventory) (*client, error) {
	certificates, err := source.TLS.Load()
	if err != nil {
		return nil, err
	}
	return &client{source: source, Client: http.Client{
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: certificates, MaxResponseHeaderBytes: 1 << 20},
		CheckRedirect: stayOnServer,
	}}, nil
}

// stayOnServer is stricter than the library, which takes a token along to another port, to a subdomain, and from https to http.
func stayOnServer(next *http.Request, earlier []*http.Request) error {
	if first := earlier[0].URL; next.URL.Scheme != first.Scheme || !strings.EqualFold(next.URL.Host, first.Host) {
		return fmt.Errorf("the server redirects to %s://%s, which is not followed: if the list is there, put that in url", next.URL.Scheme, next.URL.Host)
	}
	if len(earlier) > maxRedirects {
		return errors.New("the server keeps redirecting: check url")
	}
	return nil
}

func basic(source *config.Inventory) string {
	if source.User == "" {
		return ""
	}
	return base64.StdEncoding.EncodeToString([]byte(source.User + ":" + source.Password.Reveal()))
}

func (c *client) authorization() string {
	switch token := strings.TrimSpace(c.source.Token.Reveal()); {
	case c.source.User != "":
		return "Basic " + basic(c.source)
	case token == "":
		return ""
	case c.source.Format == config.NetBox && !strings.HasPrefix(token, "nbt_"): // which marks the tokens of NetBox 4.5 and later
		return "Token " + token
	default:
		return "Bearer " + token
	}
}

// get passes a page to read, which must take all of it. An error holds neither the URL nor anything of the page.
func (c *client) get(ctx context.Context, address url.URL, read func(*json.Decoder) error) error {
	ctx, cancel := context.WithTimeout(ctx, c.source.Timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return c.explain(ctx, err)
	}
	request.Header.Set("Accept", "application/json")
	request.Header.Set("User-Agent", "mibflow")
	if c.source.Format == config.Prometheus {
		request.Header.Set("X-Prometheus-Refresh-Interval-Seconds", strconv.Itoa(int(c.source.Interval.Seconds())))
	}
	if authorization := c.authorization(); authorization != "" {
		request.Header.Set("Authorization", authorization)
	}
	response, err := c.Do(request)
	if err != nil {
		return c.explain(ctx, err)
	}
	defer response.Body.Close()
	if code := response.StatusCode; code != http.StatusOK {
		return fmt.Errorf("the server answered %d %s%s", code, http.StatusText(code), map[int]string{
			http.StatusBadRequest: ": check filters", http.StatusUnauthorized: ": check the token",
			http.StatusForbidden: ": check the token, and what it may view", http.StatusNotFound: ": check url",
		}[code])
	}
	page := json.NewDecoder(http.MaxBytesReader(nil, response.Body, maxPageMiB<<20))
	if err = read(page); err == nil {
		if _, err = page.Token(); errors.Is(err, io.EOF) {
			return nil
		}
	}
	return c.explain(ctx, cmp.Or(err, errOtherJSON))
}

var errOtherJSON = errors.New("the answer is not JSON in this format: check url and format")

func (c *client) explain(ctx context.Context, err error) error {
	if failed, is := errors.AsType[*url.Error](err); is {
		err = failed.Err
	}
	_, syntax := errors.AsType[*json.SyntaxError](err)
	_, shape := errors.AsType[*json.UnmarshalTypeError](err)
	_, large := errors.AsType[*http.MaxBytesError](err)
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("no whole answer came within %s: look at the server, or raise timeout", c.source.Timeout)
	case syntax || shape:
		return errOtherJSON
	case large:
		return fmt.Errorf("a page passes the limit of %dMiB: narrow the list with filters", maxPageMiB)
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the answer was cut off")
	}
	return err
}

// eachItem calls read for each item of the array that comes next, so that a page is never held whole.
func eachItem(page *json.Decoder, read func() error) error {
	return within(page, '[', read)
}

// eachField is eachItem for an object. read takes the value.
func eachField(page *json.Decoder, read func(name string) error) error {
	return within(page, '{', func() error {
		token, err := page.Token()
		if err != nil {
			return err
		}
		name, _ := token.(string) // JSON has no other keys
		return read(name)
	})
}

func within(page *json.Decoder, opening json.Delim, read func() error) error {
	if token, err := page.Token(); err != nil || token != opening {
		return cmp.Or(err, errOtherJSON)
	}
	for page.More() {
		if err := read(); err != nil {
			return err
		}
	}
	_, err := page.Token()
	return err
}
