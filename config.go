package mibflow

import (
	"slices"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/setup"
)

// Config is a valid configuration for some roles. It is opaque: its keys are
// those of the configuration file, which docs/configuration.md describes.
type Config setup.Opaque

// Role is a stage of the pipeline.
type Role string

// The roles. A mediator with fewer than all needs an external bus, in bus.url.
const (
	Ingest Role = "ingest"
	Shaper Role = "shaper"
	Egress Role = "egress"
)

// LoadConfig reads a configuration file, and the files that it names, for these
// roles or else for all. Its error lists the mistakes, each with its line.
func LoadConfig(path string, roles ...Role) (*Config, error) {
	return load(roles, func(roles config.Roles) (*config.Config, error) { return config.Read(path, roles) })
}

// ParseConfig is LoadConfig for YAML in memory. Relative paths in it start from the working directory.
func ParseConfig(yaml []byte, roles ...Role) (*Config, error) {
	yaml = slices.Clone(yaml) // a reload parses it again
	return load(roles, func(roles config.Roles) (*config.Config, error) { return config.Parse("configuration", yaml, roles) })
}

func load(names []Role, read func(config.Roles) (*config.Config, error)) (_ *Config, err error) {
	roles := config.AllRoles()
	if len(names) > 0 {
		if roles, err = config.ParseRoles(names); err != nil {
			return nil, err
		}
	}
	s, err := setup.New(func() (*config.Config, error) { return read(roles) }, roles)
	if err != nil {
		return nil, err
	}
	if err := s.Validate(); err != nil {
		return nil, err
	}
	return (*Config)(setup.Hide(s)), nil
}
