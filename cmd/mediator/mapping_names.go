package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
)

// annotateName stands for the configuration's annotations.
const annotateName = "annotate"

// mappingNames is where the names on a mapping command line are looked up.
type mappingNames struct {
	configFile string
	mibs       []string
	labels     bool
}

func (n *mappingNames) flags(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&n.configFile, "config", "c", "", "take MIBs and profiles from this configuration `file`")
	cmd.Flags().StringSliceVar(&n.mibs, "mibs", nil, "MIB files and `folders`, on top of the built-in catalog")
	cmd.Flags().BoolVar(&n.labels, "labels", false, "also an element for the label of each enumeration, for a collector with labels: true")
}

// wants expands names of profiles, objects, tables, groups and notifications.
func (n *mappingNames) wants(names []string) (wants []mapping.Want, err error) {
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
		more, err := expandName(c, name)
		if err != nil {
			return nil, err
		}
		wants = append(wants, more...)
	}
	if n.labels {
		wants = append(wants, mapping.Labels(wants)...)
	}
	return wants, nil
}

func expandName(c *config.Config, name string) (wants []mapping.Want, err error) {
	var roots config.Objects
	switch profile := c.Profiles[name]; {
	case profile != nil:
		roots = profile.Objects
	case name == config.Auto:
		for _, name := range c.AutoProfiles() {
			roots = append(roots, c.Profiles[name].Objects...)
		}
	case name == annotateName:
		return annotationWants(c)
	default:
		at, err := c.Catalog.Resolve(name)
		if err != nil {
			return nil, err
		}
		roots = config.Objects{{OID: at}}
	}
	for _, root := range roots {
		objects, err := mapping.Expand(c.Catalog, root.OID)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		wants = append(wants, mapping.Wants(objects...)...)
	}
	return wants, nil
}

func annotationWants(c *config.Config) (wants []mapping.Want, err error) {
	if len(c.Annotate) == 0 {
		return nil, errors.New("annotate needs --config, with a file that has annotations")
	}
	for _, a := range c.Annotate {
		o := c.Catalog.Lookup(a.Object.OID)
		wants = append(append(wants, mapping.Want{Object: o, Added: true}), mapping.OnFlows(o)...)
	}
	return wants, nil
}
