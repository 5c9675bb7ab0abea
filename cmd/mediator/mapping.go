package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow/internal/ipfix/mapping"
)

func newMappingCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mapping",
		Short: "Keep the mapped form's element numbers, and print them for a collector",
		Long: `Keep the mapped form's element numbers, and print them for a collector.

In the mapped form, every MIB object is an Information Element, so that
collectors that know nothing of RFC 8038 can name it. The objects of the built-in
profiles have built-in numbers. Yours live in a text file that only ever grows.

For a collector with the key "for", "mediator recipe" prints all that it needs.`,
		Example: `  mediator mapping add elements.txt --enterprise 32473 interfaces linkDown linkUp
  mediator mapping print elements.txt --format goflow2 > goflow2.yaml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newMappingAddCommand(), newMappingPrintCommand())
	return cmd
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
varbinds. The name auto stands for every profile that auto may pick, and annotate
for the annotations of --config, with a port's two elements on a flow.`,
		Example: `  mediator mapping add elements.txt --enterprise 32473 interfaces linkDown linkUp
  mediator mapping add elements.txt --config mediator.yaml ports ospfNbrStateChange`,
		Args: cobra.MinimumNArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			wants, err := names.wants(args[1:])
			if err != nil {
				return err
			}
			result, err := mapping.Add(args[0], enterprise, wants)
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
	var enterprise uint32
	cmd := &cobra.Command{
		Use:   "print FILE [NAME...]",
		Short: "Print the elements in a collector's own format",
		Long: `Print the elements of FILE in a collector's own format: all of them, or those
that the NAMEs stand for, as in "mediator mapping add". In place of a FILE, the
word builtin stands for the built-in numbers.

  goflow2           the file for goflow2 -mapping
  pmacct            the file for nfacctd's aggregate_primitives
  pmacct-aggregate  the aggregate line for nfacctd's configuration
  telegraf          the file for private_enterprise_number_files
  logstash          the file for the netflow codec's ipfix_definitions
  filebeat          the file for the netflow input's custom_definitions
  ipfixcol2         the file for /etc/libfds/user/elements
  libfixbuf         the file for ipfixDump --element-file`,
		Example: `  mediator mapping print elements.txt --format goflow2 > goflow2.yaml
  mediator mapping print elements.txt --format pmacct ifXTable > primitives.lst`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if format == "" {
				return errors.New("--format is required: " + mapping.Formats)
			}
			wants, err := names.wants(args[1:])
			if err != nil {
				return err
			}
			elements, err := elementsToPrint(cmd.ErrOrStderr(), args[0], enterprise, wants)
			if err != nil {
				return err
			}
			text, err := mapping.Print(format, elements)
			if err == nil {
				_, err = fmt.Fprint(cmd.OutOrStdout(), text)
			}
			return err
		},
	}
	names.flags(cmd)
	cmd.Flags().StringVar(&format, "format", "", "one of "+mapping.Formats)
	cmd.Flags().Uint32Var(&enterprise, "enterprise", mapping.DocumentationEnterprise, "the `number` that the built-in elements are under: the collector's key enterprise")
	return cmd
}

func elementsToPrint(notes io.Writer, path string, enterprise uint32, wants []mapping.Want) ([]*mapping.Element, error) {
	file, err := mapping.Load(path)
	builtin := path == "builtin" && errors.Is(err, fs.ErrNotExist)
	switch {
	case err != nil && !builtin:
		return nil, err
	case wants == nil && !builtin:
		return file.Elements, nil
	}
	m, _ := mapping.WithBuiltin(file, mapping.Fallback{Enterprise: enterprise, Complete: builtin})
	wanted := map[mapping.Key]bool{}
	for _, w := range wants {
		if m.Find(w.Key(), w.Added) != nil {
			wanted[w.Key()] = true
		} else {
			fmt.Fprintf(notes, "%s has no number in %s\n", w.Object.Name, path)
		}
	}
	return slices.DeleteFunc(m.All(), func(e *mapping.Element) bool { return wants != nil && !wanted[e.Key] }), nil
}
