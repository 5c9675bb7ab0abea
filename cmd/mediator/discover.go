package main

import (
	"cmp"
	"errors"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/telemetry"
)

type discoverOptions struct {
	file, community, version     string
	port, rate, timeout, retries string
	credentials                  []string
}

func newDiscoverCommand() *cobra.Command {
	var o discoverOptions
	cmd := &cobra.Command{
		Use:   "discover [NETWORK...]",
		Short: "Sweep networks once, and print their devices as a targets file",
		Long: `Sweep networks once for SNMP devices, and print them as a targets file, which
holds no secret. Without a network, it sweeps those under discovery in the file.
A network may have up to 65,536 addresses.

SNMPv3, and more than one credential, need a file. Devices that it lists under
targets are left out. The exit status is 1 if no device answers.`,
		Example: `  mediator discover 192.0.2.0/24 --community "$COMMUNITY" > devices.csv
  mediator discover 192.0.2.0/24 --config mediator.yaml --credential ops,legacy
  mediator discover --config mediator.yaml`,
		RunE: func(cmd *cobra.Command, networks []string) error {
			c, err := o.config(networks)
			if err != nil {
				return err
			}
			bar := newProgressBar(cmd.ErrOrStderr())
			targets, found, err := ingest.Discover(cmd.Context(), c, telemetry.New(zap.NewNop()), bar.show)
			bar.end()
			if cmd.Context().Err() != nil {
				return errors.New("the sweep was stopped before its end, so nothing is printed")
			} else if err != nil {
				return err
			}
			summarizeSweep(cmd.ErrOrStderr(), bar.last, found, len(targets))
			if found.Devices == 0 {
				return errors.New("no device answered: check the networks, the port and the credentials")
			}
			return writeTargets(cmd.OutOrStdout(), c, targets)
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&o.community, "community", "", "the `COMMUNITY` to try (or set "+communityVariable+")")
	f.StringVar(&o.version, "snmp-version", "2c", "the `VERSION` of --community: 1 or 2c")
	// No -c: users of net-snmp would give it a community, and see that in the error.
	f.StringVar(&o.file, "config", "", "take credentials, and networks if none is given, from this `FILE`")
	f.StringSliceVar(&o.credentials, "credential", nil, "the `NAMES` of the file's credentials to try (default those of its discovery, or its default credential)")
	f.StringVar(&o.port, "port", "", "the `PORT` that the agents listen on (default 161)")
	f.StringVar(&o.rate, "rate", "", "the most `PACKETS` to send in a second (default 500)")
	f.StringVar(&o.timeout, "timeout", "", "the `TIME` to wait for each answer (default 1s)")
	f.StringVar(&o.retries, "retries", "", "ask a silent address `N` more times (default 1)")
	return cmd
}

// config returns a valid configuration that has something to sweep.
func (o *discoverOptions) config(networks []string) (c *config.Config, err error) {
	var mistakes flagMistakes
	if c = config.Default(); o.file != "" {
		if c, err = config.Read(o.file, config.AllRoles()); err != nil {
			return nil, err
		}
	} else if o.community = cmp.Or(o.community, os.Getenv(communityVariable)); o.community == "" {
		return nil, errors.New("discover needs --community or --config: there is no default community")
	}
	// The targets file is likely to be what the output replaces.
	c.TargetsFile, c.Collectors = "", nil
	if o.community != "" {
		c.Credentials[flagCredential] = &config.Credential{Community: secret.New(o.community)}
		mistakes.add("snmp-version", config.Set(c.Credentials[flagCredential], "version", o.version))
		o.credentials = append(o.credentials, flagCredential)
	}
	if len(networks) > 0 {
		entry := config.NewDiscovery()
		if len(c.Discovery) > 0 {
			entry = c.Discovery[0]
		}
		entry.Networks, c.Discovery = nil, []*config.Discovery{entry}
		if err := config.Set(entry, "networks", networks...); err != nil {
			return nil, err
		}
	} else if len(c.Discovery) == 0 {
		return nil, errors.New("discover needs a network, such as 192.0.2.0/24, or a file with the key discovery")
	}
	for _, entry := range c.Discovery {
		mistakes = append(mistakes, o.apply(entry)...)
		if len(mistakes) > 0 {
			return nil, errors.Join(mistakes...)
		}
	}
	return c, o.explain(c.Validate(config.AllRoles(), nil), len(networks) > 0)
}

func (o *discoverOptions) apply(entry *config.Discovery) (mistakes flagMistakes) {
	mistakes.add("port", config.Set(entry, "port", given(o.port)...))
	mistakes.add("rate", config.Set(entry, "rate", given(o.rate)...))
	mistakes.add("timeout", config.Set(entry, "timeout", given(o.timeout)...))
	mistakes.add("retries", config.Set(entry, "retries", given(o.retries)...))
	if o.credentials != nil {
		entry.Credentials, entry.Target.Credential = o.credentials, ""
	}
	return mistakes
}

// explain names a mistake by its flag, where the command line has set its key.
func (o *discoverOptions) explain(err error, networksGiven bool) error {
	problems, listed := errors.AsType[config.Problems](err)
	if !listed {
		return err
	}
	key := regexp.MustCompile(`^(?:discovery\[\d+\]|credentials\.` + flagCredential + `)\.(\w+)`)
	var mistakes flagMistakes
	for _, p := range problems {
		switch m := append(key.FindStringSubmatch(p.Key), "", "")[1]; {
		case m == "networks" && networksGiven:
			mistakes = append(mistakes, errors.New(p.Message))
		case m == "credentials" && (networksGiven || o.credentials != nil), m == "timeout" && o.timeout != "", m == "community":
			mistakes.add(strings.TrimSuffix(m, "s"), errors.New(p.Message))
		default:
			mistakes = append(mistakes, errors.New(p.String()))
		}
	}
	return errors.Join(mistakes...)
}
