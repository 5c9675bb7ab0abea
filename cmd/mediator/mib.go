package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow/internal/mib"
)

func newMIBCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mib",
		Short: "Check MIB files, or look up a name or an OID",
		Long: `Check MIB files, or look up a name or an OID.

The standard modules, such as IF-MIB, IP-MIB and OSPF-MIB, are built in. Vendor
modules can import from them without their files.`,
		Example: `  mediator mib check ./mibs
  mediator mib lookup ifTable 1.3.6.1.2.1.1.3.0`,
		// Without these two, a misspelt subcommand would print the help and exit 0.
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newMIBCheckCommand(), newMIBLookupCommand())
	return cmd
}

func newMIBCheckCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "check PATH...",
		Short: "List the faults in MIB files and folders",
		Long: `Load every module in the given files and folders, and list each fault with its
file and line. The exit status is 1 if there is any.

A fault does not keep "mediator run" from using the rest of the file.`,
		Example: `  mediator mib check ./mibs
  mediator mib check EXAMPLE-SMI.mib EXAMPLE-POWER-MIB.mib`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			report, err := mib.Check(cmd.Context(), paths)
			if err != nil {
				return err
			}
			for _, fault := range report.Faults {
				fmt.Fprintln(cmd.OutOrStdout(), fault)
			}
			fmt.Fprintf(cmd.OutOrStdout(), "modules: %d, objects: %d, faults: %d\n", report.Modules, report.Objects, len(report.Faults))
			switch {
			case len(report.Faults) > 0:
				return errors.New("the MIB files have faults")
			case report.Modules == 0:
				return errors.New("found no MIB files")
			}
			return nil
		},
	}
}

func newMIBLookupCommand() *cobra.Command {
	var paths []string
	cmd := &cobra.Command{
		Use:   "lookup NAME-or-OID...",
		Short: "Show what a name or an OID stands for",
		Long: `Show an object's module, OID, kind, syntax, index, enumeration and columns.
Descriptions are shown for objects from your own files.`,
		Example: `  mediator mib lookup ifOperStatus IF-MIB::ifXTable .1.3.6.1.2.1.1.3.0
  mediator mib lookup --mibs ./mibs 1.3.6.1.4.1.32473.1.1`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, names []string) error {
			var faults []mib.Fault
			catalog, err := mib.Load(paths, func(f mib.Fault) { faults = append(faults, f) })
			if err != nil {
				return err
			}
			var failures []error
			separator := ""
			for _, name := range names {
				text, err := catalog.Describe(name)
				if err != nil {
					failures = append(failures, err)
					continue
				}
				fmt.Fprint(cmd.OutOrStdout(), separator, text)
				separator = "\n"
			}
			if len(faults) > 0 {
				fmt.Fprintf(cmd.ErrOrStderr(), "note: the MIB files have faults, which \"mediator mib check\" lists; the first is\n  %s\n", faults[0])
			}
			return errors.Join(failures...)
		},
	}
	cmd.Flags().StringArrayVar(&paths, "mibs", nil, "a MIB file or folder at `PATH`, on top of the built-in modules (repeatable)")
	return cmd
}
