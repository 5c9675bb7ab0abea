//go:build integration

package browser

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func TestMain(m *testing.M) {
	// The binary is built in the product's module, with the product's dependencies.
	if err := os.Chdir("../.."); err != nil {
		panic(err)
	}
	harness.Main(m)
}

// page is a browser tab. A script's error, or a breach of the content policy, fails the test.
type page struct {
	t   *testing.T
	ctx context.Context
}

func open(t *testing.T, url string) *page {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 8*time.Minute)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Tool(t, "chromium")), chromedp.NoSandbox, chromedp.WSURLReadTimeout(2*time.Minute),
		// The browser itself is to reach nothing but loopback.
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	)...)
	ctx, closeTab := chromedp.NewContext(ctx)
	p, messages := &page{t: t, ctx: ctx}, chromedp.Console(ctx)
	var listening sync.WaitGroup
	listening.Go(func() {
		for m, err := range messages {
			// The tests cause failed requests on purpose.
			if err == nil && (m.Type == chromedp.ConsoleError || m.Type == chromedp.ConsoleException) && !strings.HasPrefix(m.Text, "Failed to load resource") {
				t.Errorf("the browser reports: %s", m.Text)
			}
		}
	})
	t.Cleanup(func() {
		if t.Failed() {
			text, _ := chromedp.Run(ctx, chromedp.Evaluate[string]("document.body.innerText"))
			t.Logf("the page:\n%s", text)
		}
		closeTab()
		stopBrowser()
		cancel()
		listening.Wait()
	})
	p.do(chromedp.EmulateViewport(1360, 860), chromedp.Navigate(url))
	return p
}

func (p *page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	if err := chromedp.Do(p.ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

func (p *page) holds(expression string) bool {
	p.t.Helper()
	result, err := chromedp.Run(p.ctx, chromedp.Evaluate[bool]("Boolean("+expression+")"))
	if err != nil {
		p.t.Fatal(err)
	}
	return result
}

func (p *page) await(expression string) {
	p.t.Helper()
	testenv.Eventually(p.t, expression, func() bool { return p.holds(expression) })
}

// find is the expression for the first visible element that has a text.
func find(selector, text string) string {
	return fmt.Sprintf("[...document.querySelectorAll(%q)].find((e) => e.checkVisibility() && e.textContent.includes(%q))", selector, text)
}

func (p *page) see(selector, text string) {
	p.t.Helper()
	p.await(find(selector, text))
}

// press works a link or a button by the keyboard.
func (p *page) press(selector, text string) {
	p.t.Helper()
	p.await(fmt.Sprintf("((e) => (e?.focus(), e === document.activeElement))(%s)", find(selector, text)))
	p.keys("\r")
}

func (p *page) keys(keys string) {
	p.t.Helper()
	p.do(chromedp.KeyEvent(keys))
}

// search uses the shortcut. Unlike a keyboard, the driver types the slash even though the page has taken it.
func (p *page) search(text string) {
	p.t.Helper()
	p.keys("/" + kb.Backspace + text)
}

// look checks that the page fits a desk's screen and a phone's, and takes pictures if they are wanted.
func (p *page) look(name string) {
	p.t.Helper()
	for _, width := range []int64{390, 1360} {
		p.do(chromedp.EmulateViewport(width, 860))
		if p.holds(fmt.Sprintf("document.documentElement.scrollWidth > %d", width)) {
			p.t.Errorf("%s is wider than a screen of %d pixels", name, width)
		}
		if dir := os.Getenv("MEDIATOR_SCREENSHOTS"); dir != "" {
			for _, scheme := range []string{"dark", "light"} {
				p.photograph(scheme, filepath.Join(dir, fmt.Sprintf("%s-%d-%s.png", name, width, scheme)))
			}
		}
	}
}

func (p *page) photograph(scheme, file string) {
	p.t.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
	var picture []byte
	if err == nil {
		picture, err = chromedp.Run(p.ctx, chromedp.FullScreenshot(100))
	}
	if err == nil {
		err = os.WriteFile(file, picture, 0o644)
	}
	if err != nil {
		p.t.Fatal(err)
	}
}
