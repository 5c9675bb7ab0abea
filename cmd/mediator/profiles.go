package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/suggest"
)

func newProfilesCommand() *cobra.Command {
	var file string
	cmd := &cobra.Command{
		Use:   "profiles [NAME...]",
		Short: "List the profiles, or print some as YAML",
		Long: `List the profiles, or print the named ones as YAML. What is printed can be pasted
into a configuration, or saved as one of its profile_files, and changed there.`,
		Example: `  mediator profiles
  mediator profiles lldp cisco-health > profiles/mine.yaml
  mediator profiles --config mediator.yaml`,
		RunE: func(cmd *cobra.Command, names []string) (err error) {
			c := config.Default()
			if file != "" {
				if c, err = config.Read(file, config.AllRoles()); err != nil {
					return err
				}
			}
			if err := c.Validate(config.AllRoles(), nil); err != nil {
				return err
			}
			if len(names) == 0 {
				return listProfiles(cmd.OutOrStdout(), c.Profiles)
			}
			return printProfiles(cmd.OutOrStdout(), c.Profiles, names)
		},
	}
	cmd.Flags().StringVarP(&file, "config", "c", "", "show the profiles as this configuration `file` has them, with its own")
	return cmd
}

func listProfiles(out io.Writer, profiles map[string]*config.Profile) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PROFILE\tINTERVAL\tAUTO\tWHAT IT POLLS")
	for _, name := range slices.Sorted(maps.Keys(profiles)) {
		p, auto := profiles[name], "no"
		if p.SysObjectIDs != nil {
			auto = "by sysObjectID"
		} else if p.Auto {
			auto = "yes"
		}
		what := strings.Join(strings.Fields(p.Description), " ")
		if what == "" {
			what = strings.Join(objectNames(p.Objects), ", ")
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", name, intervalText(p.Interval), auto, what)
	}
	return table.Flush()
}

// printedProfile has every key that has a default, so that it means the same under any name.
type printedProfile struct {
	Description  string   `yaml:"description,omitempty"`
	Auto         bool     `yaml:"auto"`
	SysObjectIDs []string `yaml:"sys_object_ids,omitempty"`
	Interval     string   `yaml:"interval"`
	Incremental  bool     `yaml:"incremental"`
	Objects      []string `yaml:"objects"`
}

func printProfiles(out io.Writer, profiles map[string]*config.Profile, names []string) error {
	printed := map[string]printedProfile{}
	for _, name := range names {
		p := profiles[name]
		if p == nil {
			if near, ok := suggest.Closest(name, maps.Keys(profiles)); ok {
				return fmt.Errorf("unknown profile %q; did you mean %s?", name, near)
			}
			return fmt.Errorf("unknown profile %q; \"mediator profiles\" lists them", name)
		}
		printed[name] = printedProfile{p.Description, p.Auto, objectNames(p.SysObjectIDs), intervalText(p.Interval), p.Incremental, objectNames(p.Objects)}
	}
	encoder := yaml.NewEncoder(out)
	encoder.SetIndent(2)
	return encoder.Encode(map[string]map[string]printedProfile{"profiles": printed})
}

func objectNames(objects config.Objects) (names []string) {
	for _, o := range objects {
		names = append(names, o.Name)
	}
	return names
}

// intervalText writes 5m for 5m0s.
func intervalText(d time.Duration) string {
	if d%time.Minute == 0 {
		return strings.TrimSuffix(d.String(), "0s")
	}
	return d.String()
}
