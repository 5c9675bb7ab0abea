package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/mib"
)

func newCheckCommand() *cobra.Command {
	var o options
	var verbose bool
	cmd := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Validate a configuration, and open nothing",
		Long: `Validate a configuration with the files that it names, exactly as run would, but
open no port and no bus. Mistakes are listed with their lines, up to 100, and
the exit status is then 1. Of a targets file, it tells which column became what,
and which rows were skipped.`,
		Example: `  mediator check --config mediator.yaml
  mediator check --config mediator.yaml --targets`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if o.file = cmp.Or(append(args, o.file)...); o.file == "" && cmd.Flags().NFlag() == 0 {
				return errors.New("check needs --config FILE")
			}
			s, err := o.setup()
			if err != nil {
				return err
			}
			c, faults := s.Config, 0
			s.OnFault(func(mib.Fault) { faults++ })
			if _, err := newMediator(s, io.Discard); err != nil {
				return o.explain(err)
			}
			out, notes := o.reword(cmd.OutOrStdout()), o.reword(cmd.ErrOrStderr())
			for _, t := range c.Targets {
				if verbose {
					fmt.Fprintln(out, t.Describe(c))
				}
			}
			fmt.Fprintln(out, "ok:", strings.Join([]string{
				plural(len(c.Traps.Listen), "trap listener"), plural(len(c.Targets), "target"), plural(len(c.Collectors), "collector"),
			}, ", "))
			reportContent(out, c)
			for _, source := range c.Inventories {
				fmt.Fprintf(notes, "note: inventory %s adds more targets; check does not fetch it\n", source.Name)
			}
			if len(c.Discovery) > 0 {
				fmt.Fprintln(notes, "note: discovery adds more targets, which 'mediator discover --config' shows")
			}
			reportSheet(notes, c.Sheet)
			for _, warning := range c.Warnings {
				fmt.Fprintln(notes, "note:", warning)
			}
			reportPrivilege(notes, c.Collectors)
			if len(c.Collectors) > 1 && c.Bus.WhenFull == config.Block && !c.WhenFullChosen {
				fmt.Fprintln(notes, "note: once the bus is full, a dead collector stops the others too. "+
					"With bus: {when_full: isolate} in a configuration file, only the dead one loses data; write when_full: block to keep it as it is")
			}
			if faults > 0 {
				fmt.Fprintf(notes, "note: the MIB files that were read have %s, which 'mediator mib check' lists\n", plural(faults, "fault"))
			}
			return nil
		},
	}
	o.register(cmd)
	cmd.Flags().BoolVar(&verbose, "targets", false, "list every target as it was understood, the targets file's too")
	return cmd
}

// reportPrivilege gives only a note, since the service may run as another user or on another host.
func reportPrivilege(out io.Writer, collectors []*config.Collector) {
	if !slices.ContainsFunc(collectors, func(c *config.Collector) bool { return c.KeepSource }) {
		return
	}
	if err := transport.CanKeepSource(); err != nil {
		fmt.Fprintln(out, "note: the egress role would not start here as this user:", err)
	}
}

func reportSheet(out io.Writer, report *config.SheetReport) {
	if report == nil {
		return
	}
	fmt.Fprintln(out, report.Columns)
	for _, row := range report.Skipped {
		fmt.Fprintln(out, row)
	}
	if more := report.SkippedCount - len(report.Skipped); more > 0 {
		fmt.Fprintf(out, "%s: skipped %d more\n", report.Columns.File, more)
	}
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
