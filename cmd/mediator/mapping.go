package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

func newMappingCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mapping",
		Short: "Keep the mapped form's element numbers, and print them for a collector",
		Long: `Keep the mapped form's element numbers, and print them for a collector.

In the mapped form, every MIB object is an Information Element under your
private enterprise number, so that collectors that know nothing of RFC 8038 can
name it. The numbers live in a text file that only ever grows.`,
		Example: `  mediator mapping add elements.txt --enterprise 32473 interfaces linkDown linkUp
  mediator mapping print elements.txt --format goflow2 > goflow2.yaml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newMappingAddCommand(), newMappingPrintCommand())
	return cmd
}

// mappingNames is where the names on a mapping command line are looked up.
type mappingNames struct {
	configFile string
	mibs       []string
}

func (n *mappingNames) flags(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&n.configFile, "config", "c", "", "take MIBs and profiles from this configuration `file`")
	cmd.Flags().StringSliceVar(&n.mibs, "mibs", nil, "MIB files and `folders`, on top of the built-in catalog")
}

// objects expands names of profiles, objects, tables, groups and notifications.
func (n *mappingNames) objects(names []string) (objects []*mib.Object, err error) {
	c, roles := config.Default(), config.AllRoles()
	if n.configFile != "" {
		if c, err = config.Read(n.configFile, roles); err != nil {
			return nil, err
		}
	}
	for _, path := range n.mibs {
		c.MIBs = append(c.MIBs, config.Path(path))
	}
	c.Collectors = nil // one of them may name the mapping file that is yet to be made
	if err := c.Validate(roles, nil); err != nil {
		return nil, err
	}
	for _, name := range names {
		var roots config.Objects
		if profile := c.Profiles[name]; profile != nil {
			roots = profile.Objects
		} else if at, err := c.Catalog.Resolve(name); err == nil {
			roots = config.Objects{{OID: at}}
		} else {
			return nil, err
		}
		for _, root := range roots {
			more, err := mapping.Expand(c.Catalog, root.OID)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", name, err)
			}
			objects = append(objects, more...)
		}
	}
	return objects, nil
}

func newMappingAddCommand() *cobra.Command {
	var names mappingNames
	var enterprise uint32
	cmd := &cobra.Command{
		Use:   "add FILE NAME...",
		Short: "Give a number to each object that has none",
		Long: `Give a number to each object that has none, and append it to FILE. No number is
ever changed or reused.

A NAME is a profile, or else an object, a table, a group or a notification, by
name or OID. A column brings its INDEX objects with it, and a notification its
varbinds.`,
		Example: `  mediator mapping add elements.txt --enterprise 32473 interfaces linkDown linkUp
  mediator mapping add elements.txt --config mediator.yaml ports ospfNbrStateChange`,
		Args: cobra.MinimumNArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			objects, err := names.objects(args[1:])
			if err != nil {
				return err
			}
			result, err := mapping.Add(args[0], enterprise, objects)
			if err != nil {
				return err
			}
			for _, o := range slices.Compact(result.Untyped) {
				fmt.Fprintf(cmd.ErrOrStderr(), "%s::%s has no number, because its type is not known: see \"mediator mib check\"\n", o.Module, o.Name)
			}
			for _, e := range result.Added {
				fmt.Fprintf(cmd.OutOrStdout(), "%d/%-5d %s\n", e.Enterprise, e.Number, e.Name)
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "added %d to %s\n", len(result.Added), args[0])
			return err
		},
	}
	names.flags(cmd)
	cmd.Flags().Uint32Var(&enterprise, "enterprise", 0, "your private enterprise `number`; needed only to start a file")
	return cmd
}

func newMappingPrintCommand() *cobra.Command {
	var names mappingNames
	var format string
	cmd := &cobra.Command{
		Use:   "print FILE [NAME...]",
		Short: "Print the elements in a collector's own format",
		Long: `Print the elements of FILE in a collector's own format: all of them, or those
that the NAMEs stand for, as in "mediator mapping add".

  goflow2           the file for goflow2 -mapping
  pmacct            the file for nfacctd's aggregate_primitives
  pmacct-aggregate  the aggregate line for nfacctd's configuration
  libfixbuf         the file for ipfixDump --element-file`,
		Example: `  mediator mapping print elements.txt --format goflow2 > goflow2.yaml
  mediator mapping print elements.txt --format pmacct ifXTable > primitives.lst`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if format == "" {
				return errors.New("--format is required: " + mapping.Formats)
			}
			m, err := mapping.Load(args[0])
			if err != nil {
				return err
			}
			objects, err := names.objects(args[1:])
			if err != nil {
				return err
			}
			var only []oid.OID
			for _, o := range objects {
				if only = append(only, o.OID); m.Element(o.OID) == nil {
					fmt.Fprintf(cmd.ErrOrStderr(), "%s has no number in %s\n", o.Name, args[0])
				}
			}
			text, err := m.Print(format, only)
			if err == nil {
				_, err = fmt.Fprint(cmd.OutOrStdout(), text)
			}
			return err
		},
	}
	names.flags(cmd)
	cmd.Flags().StringVar(&format, "format", "", "one of "+mapping.Formats)
	return cmd
}
