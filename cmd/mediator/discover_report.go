package main

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/status"
)

// progressBar redraws one line on a terminal. Elsewhere, it writes a line for each tenth.
type progressBar struct {
	out         io.Writer
	terminal    bool
	last, shown status.Sweep
}

func newProgressBar(out io.Writer) *progressBar {
	return &progressBar{out: out, terminal: onTerminal(out)}
}

func (b *progressBar) show(s status.Sweep) {
	const width = 20
	b.last = s
	due, start, end := 10*s.Done/s.Addresses > 10*b.shown.Done/s.Addresses, "", "\n"
	if b.terminal {
		due, start, end = s.Elapsed-b.shown.Elapsed > 100*time.Millisecond || s.Done == s.Addresses, "\r", "\x1b[K"
	}
	if !due {
		return
	}
	b.shown = s
	left := s.Elapsed / time.Duration(s.Done) * time.Duration(s.Addresses-s.Done)
	fmt.Fprintf(b.out, "%s[%-*s] %3d%%  %d/%d addresses, %d answered, %s left%s", start, width, strings.Repeat("#", width*s.Done/s.Addresses),
		100*s.Done/s.Addresses, s.Done, s.Addresses, s.Answered, left.Round(time.Second), end)
}

func (b *progressBar) end() {
	if b.terminal && b.shown.Done > 0 {
		fmt.Fprintln(b.out)
	}
}

func summarizeSweep(out io.Writer, s status.Sweep, found status.Source, printed int) {
	for _, line := range slices.Concat(found.Unusable.First, found.Skipped.First) {
		fmt.Fprintln(out, "note:", line)
	}
	if more := found.Skipped.Count - len(found.Skipped.First); more > 0 {
		fmt.Fprintf(out, "note: %d more take none of the credentials\n", more)
	}
	if listed := found.Devices - printed; listed > 0 {
		fmt.Fprintf(out, "note: left out %s that the file lists under targets\n", plural(listed, "device"))
	}
	fmt.Fprintf(out, "found %s at %d of %d addresses in %s: %s, %.0f a second\n", plural(found.Devices, "device"), s.Answered, s.Addresses,
		s.Elapsed.Round(100*time.Millisecond), plural(s.Packets, "packet"), float64(s.Packets)/s.Elapsed.Seconds())
}

// writeTargets names a credential only if a configuration has it.
func writeTargets(out io.Writer, c *config.Config, targets []*config.Target) error {
	rows := [][]string{{"address", "name", "credential", "version", "other_addresses"}}
	for _, t := range targets {
		var others []string
		for _, other := range t.OtherAddresses {
			others = append(others, other.String())
		}
		address, credential := t.Address.String(), t.Credential
		if t.Address.Port == 161 {
			address = t.Address.Host
		}
		if credential == flagCredential {
			credential = ""
		}
		// A device chooses its name, and a spreadsheet would run one that starts as a formula does.
		rows = append(rows, []string{address, strings.TrimLeft(t.Name, "=+-@ "), credential, c.Credentials[t.Credential].Version, strings.Join(others, " ")})
	}
	return csv.NewWriter(out).WriteAll(rows)
}
