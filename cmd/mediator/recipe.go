package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow/cmd/mediator/internal/recipe"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/content"
)

func newRecipeCommand() *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "recipe [COLLECTOR | FILE]",
		Short: "Print all that a collector needs in its own configuration",
		Long: `Print all that a collector with the key "for" needs in its own configuration, as
a shell script that writes those files into the present folder. It takes the
same configuration and flags as run. Name the collector if several have "for".

Print it again when you poll or annotate more.`,
		Example: `  mediator recipe --config mediator.yaml
  mediator recipe --community "$COMMUNITY" --target 192.0.2.1 --collector udp://192.0.2.10:2055 --for goflow2`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 && o.file == "" && strings.Contains(args[0], ".") { // no collector's name has a dot
				o.file, args = args[0], nil
			}
			c, err := o.read(config.AllRoles())
			if err == nil {
				err = c.Validate(config.AllRoles(), nil)
			}
			if err != nil {
				return o.explain(err)
			}
			to, err := recipeCollector(c, args)
			if err != nil {
				return err
			}
			script, err := recipe.Script(c, to)
			if err != nil {
				return err
			}
			for _, warning := range c.Warnings {
				fmt.Fprintln(o.reword(cmd.ErrOrStderr()), "note:", warning)
			}
			_, err = io.WriteString(cmd.OutOrStdout(), script)
			return err
		},
	}
	o.register(cmd)
	return cmd
}

func recipeCollector(c *config.Config, args []string) (*config.Collector, error) {
	var names []string
	for _, to := range c.Collectors {
		if to.For != "" {
			names = append(names, to.Name)
		}
	}
	if len(args) == 0 && len(names) == 1 {
		args = names
	}
	switch {
	case len(names) == 0:
		return nil, errors.New("no collector has the key for (or --for), which names its program")
	case len(args) == 0 || !slices.Contains(names, args[0]):
		return nil, fmt.Errorf("name one of the collectors that have the key for: %s", strings.Join(names, ", "))
	}
	return c.Collectors[slices.IndexFunc(c.Collectors, func(to *config.Collector) bool { return to.Name == args[0] })], nil
}

// reportContent says what each collector gets, where the key for or the built-in numbers decide that.
func reportContent(out io.Writer, c *config.Config) {
	for _, to := range c.Collectors {
		if to.For != "" {
			fmt.Fprintf(out, "collector %s, for %s, gets %s; 'mediator recipe' prints its set-up\n", to.Name, to.For, describeContent(c, to))
		}
		if to.For != "" && !to.KeepSource && strings.HasPrefix(to.URL, "udp:") {
			fmt.Fprintf(out, "collector %s takes the mediator for the exporter of every record, unless it has keep_source\n", to.Name)
		}
		if to.Mapping == nil || !to.Mapping.Complete() {
			continue
		}
		if unmapped := c.Needs(to).Unmapped; len(unmapped) > 0 {
			fmt.Fprintf(out, "collector %s lacks %s, such as for %s: 'mediator mapping add' gives them in a mapping_file\n",
				to.Name, plural(len(unmapped), "element number"), unmapped[0].Object.Name)
		}
	}
}

func describeContent(c *config.Config, to *config.Collector) string {
	if to.Product().FlowsOnly {
		return "only flows, since it can store nothing else: polls, notifications and annotations are left out, and counted as unsupported"
	}
	kinds := slices.DeleteFunc([]string{content.Polls, content.Notifications, content.Flows}, func(kind string) bool { return !to.Gets(kind) })
	if to.PollStatus {
		kinds = append(kinds, "poll status")
	}
	text := fmt.Sprintf("%s in the %s form", cmp.Or(strings.Join(kinds, ", "), "no kind of record"), to.Form)
	if to.Mapping != nil {
		text += ", with " + plural(len(c.Needs(to).Elements), "element") + " to define"
	}
	return text
}
