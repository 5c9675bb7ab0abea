package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/shaper"
)

// probeReport polls a probed device and prints what it gives.
type probeReport struct {
	*ingest.Probe
	options    *probeOptions
	config     *config.Config
	out, notes io.Writer

	summary, faults []string
	values, hidden  int
}

func (r *probeReport) write(ctx context.Context) error {
	r.identity()
	if r.Fault != nil {
		r.faults = append(r.faults, "finding contexts and profiles: "+r.Fault.Error())
	}
	if r.Withheld > 0 {
		r.faults = append(r.faults, "left out "+plural(r.Withheld, "context")+" named after a community")
	}
	printer := collect.NewPrinter(r.out)
	for _, c := range r.Contexts {
		for _, profile := range c.Profiles {
			if err := r.poll(ctx, c.Context, profile, printer); err != nil {
				return err
			}
		}
	}
	if r.options.record != "" {
		if err := r.record(ctx); err != nil {
			return err
		}
	}
	if r.values > 0 && !r.options.json {
		fmt.Fprintln(r.notes)
	}
	if r.hidden > 0 {
		r.summary = append(r.summary, plural(r.hidden, "row")+" not shown; --rows 0 shows all")
	}
	if limit := r.Limit(); limit != "" {
		r.summary = append(r.summary, "the device takes no more than a "+limit)
	}
	r.list("Polled", r.summary)
	r.unpolled()
	r.list("Faults", r.faults)
	if r.values == 0 {
		return errors.New("the device gave no value to export")
	}
	return ctx.Err()
}

func (r *probeReport) list(label string, lines []string) {
	if len(lines) == 0 {
		lines = []string{"none"}
	}
	fmt.Fprintf(r.notes, "%-12s %s\n", label, strings.Join(lines, "\n"+strings.Repeat(" ", 13)))
}

func (r *probeReport) records(o *batch.Observation) []collect.Record {
	shaped := shaper.Shape(r.config.CatalogOf(o.Profile), o)
	return collect.FromShaped(&shaped, r.config.Catalog)
}

func (r *probeReport) identity() {
	version := r.config.Credentials[r.config.Targets[0].Credential].Version
	r.list("Device", []string{fmt.Sprintf("%s, SNMPv%s", r.Address, version)})
	for _, record := range r.records(&batch.Observation{Header: batch.Header{Kind: batch.Poll, Device: r.Address.Addr()}, Varbinds: r.System}) {
		for _, v := range record.Scalars {
			r.list(v.Name, []string{v.Display})
		}
	}
	engineID := fmt.Sprintf("%x", r.EngineID)
	if r.EngineID == contexts.Derive(r.Address.Addr()) {
		engineID += " (derived from its address)"
	}
	r.list("Engine ID", []string{engineID})
	var lines []string
	for _, c := range r.Contexts {
		lines = append(lines, fmt.Sprintf("%-12s profiles: %s", contextLabel(c.Name), cmp.Or(strings.Join(c.Profiles, ", "), "none")))
	}
	r.list("Contexts", lines)
	fmt.Fprintln(r.notes)
}

func (r *probeReport) poll(ctx context.Context, c config.Context, profile string, printer *collect.Printer) error {
	parts, result, took := r.Poll(ctx, c, profile)
	what := profile
	if c.Name != "" {
		what += " in " + contextLabel(c.Name)
	}
	rows, undecoded := map[string]int{}, 0
	for i := range parts {
		records := slices.DeleteFunc(r.records(&parts[i]), func(record collect.Record) bool {
			if len(record.Rows) == 0 || record.Rows[0].Empty {
				return len(record.Rows) > 0 && !r.options.json
			}
			if rows[record.Rows[0].OID]++; len(record.Rows[0].Index) == 0 {
				undecoded++
			}
			return r.options.rows > 0 && rows[record.Rows[0].OID] > r.options.rows
		})
		if err := r.print(records, printer); err != nil {
			return err
		}
	}
	total := 0
	for _, n := range rows {
		if total += n; r.options.rows > 0 {
			r.hidden += max(n-r.options.rows, 0)
		}
	}
	if len(result.Warnings) == 0 {
		r.values += result.Values()
	}
	gave := plural(result.Values(), "value")
	if total > 0 {
		gave += ", " + plural(total, "row")
	} else if len(result.Warnings) > 0 { // a probe sends no SET, so there is no other warning
		gave = "the device has none of its objects"
	}
	r.summary = append(r.summary, fmt.Sprintf("%s: %s (%s)", what, gave, took.Round(time.Millisecond)))
	r.note(what, result.Losses())
	if undecoded > 0 {
		r.faults = append(r.faults, fmt.Sprintf("%s: %s whose index no MIB explains, exported flat", what, plural(undecoded, "row")))
	}
	return nil
}

func (r *probeReport) print(records []collect.Record, printer *collect.Printer) error {
	if !r.options.json {
		return printer.Print(records)
	}
	var lines []byte
	for i := range records {
		lines = append(records[i].AppendJSON(lines), '\n')
	}
	_, err := r.out.Write(lines)
	return err
}

func (r *probeReport) note(what string, losses []string) {
	for _, loss := range losses {
		r.faults = append(r.faults, what+": "+loss)
	}
}

// record walks the first context. The file is private, since a walk can hold anything.
func (r *probeReport) record(ctx context.Context) error {
	var first config.Context
	if len(r.Contexts) > 0 {
		first = r.Contexts[0].Context
	}
	result := r.Walk(ctx, first)
	r.note("recording", result.Losses())
	var text bytes.Buffer
	if err := simulate.WriteSnmprec(&text, result.Under(oid.OID(""))); err != nil {
		return err
	}
	r.values += result.Values()
	r.summary = append(r.summary, fmt.Sprintf("recorded %s in %s", plural(result.Values(), "value"), r.options.record))
	return os.WriteFile(r.options.record, text.Bytes(), 0o600)
}
