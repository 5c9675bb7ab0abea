package collect

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/mib"
)

var errEnough = errors.New("enough records")

// Command is one run of "mediator collect".
type Command struct {
	Sources   []string // URLs, paths, and "-" for In
	Catalog   *mib.Catalog
	Transport transport.Options
	JSON      bool
	Count     int // if above 0, stop after this many records, not counting options
	// Keep, which may be nil, gets the records too. Run then goes on after the last file.
	Keep     func([]Record)
	Quiet    bool // print no record
	In       io.Reader
	Out, Err io.Writer

	mu       sync.Mutex // held while writing
	printer  *Printer
	line     []byte
	printed  int
	stopped  bool
	reports  *rate.Limiter
	withheld int
	faulty   []string // the files that had errors
}

// Run reads the files in their order, while it listens on the URLs until the
// context ends.
func (c *Command) Run(ctx context.Context) error {
	c.printer, c.reports = NewPrinter(c.Out), rate.NewLimiter(rate.Every(time.Second), 50)
	files, servers, err := c.open(ctx)
	if err != nil {
		for _, s := range servers {
			s.Close()
		}
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	for _, s := range servers {
		fmt.Fprintln(c.Err, "listening on", s.URL())
	}
	for _, s := range servers {
		group.Go(func() error { return s.Serve(ctx) })
	}
	group.Go(func() error {
		// Nothing interrupts a read from standard input, so it is left behind.
		result := make(chan error, 1)
		go func() { result <- c.readFiles(files) }()
		select {
		case err := <-result:
			if err == nil && c.Keep != nil {
				<-ctx.Done()
			}
			return err
		case <-ctx.Done():
			return nil
		}
	})
	return c.finish(group.Wait())
}

func (c *Command) open(ctx context.Context) (files []string, servers []*Server, err error) {
	for _, source := range c.Sources {
		if !strings.Contains(source, "://") && !strings.HasPrefix(source, "file:") {
			files = append(files, source)
			continue
		}
		u, err := transport.ParseURL(source)
		if err != nil {
			return nil, servers, err
		}
		if u.Scheme == "file" {
			files = append(files, u.Address)
			continue
		}
		collector := Collector{Catalog: c.Catalog, Records: c.print, Problem: func(p Problem) { c.report("", p) }}
		server, err := collector.Listen(ctx, u, c.Transport)
		if err != nil {
			return nil, servers, err
		}
		servers = append(servers, server)
	}
	return files, servers, nil
}

func (c *Command) readFiles(paths []string) error {
	for _, path := range paths {
		if err := c.readFile(path); err != nil && !errors.As(err, new(Problem)) {
			return err
		}
	}
	return nil
}

func (c *Command) readFile(path string) error {
	in, name := c.In, "standard input"
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		in, name = file, path
	}
	return Collector{Catalog: c.Catalog, Records: c.print, Problem: func(p Problem) { c.report(name, p) }}.Read(in)
}

func (c *Command) print(records []Record) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stopped {
		return errEnough
	}
	for i := range records {
		if records[i].Kind != Options {
			c.printed++
		}
		if c.Count > 0 && c.printed == c.Count {
			records, c.stopped = records[:i+1], true
			break
		}
	}
	if c.Keep != nil {
		c.Keep(records)
	}
	switch {
	case c.Quiet:
	case c.JSON:
		c.line = c.line[:0]
		for i := range records {
			c.line = append(records[i].AppendJSON(c.line), '\n')
		}
		_, err = c.Out.Write(c.line)
	default:
		err = c.printer.Print(records)
	}
	if err == nil && c.stopped {
		return errEnough
	}
	return err
}

// report writes a problem of a file, or of a listener, at a bounded rate.
func (c *Command) report(file string, p Problem) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stopped {
		return
	}
	fault := file != "" && (p.Kind == Malformed || p.Kind == Undecodable)
	first := fault && (len(c.faulty) == 0 || c.faulty[len(c.faulty)-1] != file)
	if first {
		c.faulty = append(c.faulty, file)
	} else if !c.reports.Allow() {
		c.withheld++
		return
	}
	c.reportWithheld()
	if file != "" {
		p.Exporter = file
	}
	fmt.Fprintln(c.Err, p)
}

func (c *Command) reportWithheld() {
	if c.withheld > 0 {
		fmt.Fprintf(c.Err, "problems not shown: %d\n", c.withheld)
		c.withheld = 0
	}
}

func (c *Command) finish(err error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stopped = true
	c.reportWithheld()
	if err != nil && !errors.Is(err, errEnough) {
		return err
	}
	if len(c.faulty) > 0 {
		return fmt.Errorf("could not decode all of %s", strings.Join(c.faulty, ", "))
	}
	return nil
}
