package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/telemetry"
)

type probeOptions struct {
	file, credential, target    string
	community, version, timeout string
	user, auth, priv            string
	authPassword, privPassword  string
	authKeys, privKeys          keyFlags
	contextEngineID             string
	getNextOnly                 bool
	profiles, objects           []string
	contexts, contextList       []string
	// unasked says that contexts are discovered only because this is a probe.
	unasked bool
	mibs    []string
	record  string
	rows    int
	json    bool
}

// keyFlags stand in place of a password.
type keyFlags struct{ master, localized string }

func newProbeCommand() *cobra.Command {
	var o probeOptions
	cmd := &cobra.Command{
		Use:   "probe [tcp://]HOST[:PORT]",
		Short: "Poll one device once, and show its identity, contexts, rows and faults",
		Long: `Poll one device once, the way that run would. It shows who the device is, its
contexts, the profiles that it supports, their rows, and what it does wrong.
The exit status is 1 if the device gives nothing of what was asked for.

Secrets can come from ` + communityVariable + `, MEDIATOR_AUTH_PASSWORD and
MEDIATOR_PRIV_PASSWORD, which keeps them out of the process list. So can keys,
from MEDIATOR_AUTH_MASTER_KEY, MEDIATOR_PRIV_LOCALIZED_KEY and the like.`,
		Example: `  mediator probe 192.0.2.1 --community "$COMMUNITY"
  mediator probe 192.0.2.1 --user ops --auth SHA-256 --priv AES --profile ospf
  mediator probe core2.example.net --config mediator.yaml
  mediator probe 192.0.2.1 --community "$COMMUNITY" --record switch.snmprec`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if o.target = cmp.Or(append(args, o.target)...); o.target == "" {
				return errors.New("probe needs a device, such as 192.0.2.1")
			}
			c, err := o.config()
			if err != nil {
				return err
			}
			// A device that does not answer takes several time-outs to show it.
			slow := time.AfterFunc(time.Second, func() { fmt.Fprintf(cmd.ErrOrStderr(), "waiting for %s ...\n", c.Targets[0].Address) })
			p, err := ingest.NewProbe(cmd.Context(), c, telemetry.New(zap.NewNop()))
			slow.Stop()
			if err != nil {
				if o.file == "" {
					err = flagTerms(probeFlagOf).explain(err)
				}
				return fmt.Errorf("%s: %w", c.Targets[0].Address, err)
			}
			if !cmd.Flags().Changed("rows") && !o.json && onTerminal(cmd.OutOrStdout()) {
				o.rows = terminalRows
			}
			r := probeReport{Probe: p, options: &o, config: c, out: cmd.OutOrStdout(), notes: cmd.OutOrStdout()}
			if o.json {
				r.notes = cmd.ErrOrStderr()
			}
			return r.write(cmd.Context())
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&o.community, "community", "", "the `COMMUNITY`, for SNMPv1 and v2c")
	f.StringVar(&o.version, "snmp-version", "", "the `VERSION`: 1, 2c or 3 (default 3 with --user, else 2c)")
	f.StringVar(&o.user, "user", "", "the SNMPv3 `USER`")
	f.StringVar(&o.auth, "auth", "", "the authentication `PROTOCOL`, such as SHA-256")
	f.StringVar(&o.authPassword, "auth-password", "", "the authentication `PASSWORD`")
	f.StringVar(&o.priv, "priv", "", "the privacy `PROTOCOL`, such as AES")
	f.StringVar(&o.privPassword, "priv-password", "", "the privacy `PASSWORD`")
	f.StringVar(&o.authKeys.master, "auth-master-key", "", "in place of the password, its master `KEY` in hex")
	f.StringVar(&o.authKeys.localized, "auth-localized-key", "", "in place of the password, the device's own `KEY` in hex")
	f.StringVar(&o.privKeys.master, "priv-master-key", "", "in place of the password, its master `KEY` in hex")
	f.StringVar(&o.privKeys.localized, "priv-localized-key", "", "in place of the password, the device's own `KEY` in hex")
	f.StringVar(&o.contextEngineID, "context-engine-id", "", "ask an SNMPv3 proxy for the agent with this engine `ID`, in hex")
	// No -c: users of net-snmp would give it a community, and see that in the error.
	f.StringVar(&o.file, "config", "", "take credentials, profiles, MIBs and the device's settings from this `FILE`")
	f.StringVar(&o.credential, "credential", "", "the `NAME` of one of the file's credentials")
	f.StringVar(&o.target, "target", "", "the device's `HOST[:PORT]`, in place of the argument")
	f.StringSliceVar(&o.profiles, "profile", nil, "poll these `PROFILES` (default all that the device supports)")
	f.StringSliceVar(&o.objects, "object", nil, "poll these `OBJECTS`, by name or OID")
	f.StringArrayVar(&o.contexts, "context", nil, "poll the context with this `NAME` (repeatable; default all that are found)")
	f.StringSliceVar(&o.contextList, "contexts", nil, "poll these `CONTEXTS`, or discover, as run --contexts does")
	f.BoolVar(&o.getNextOnly, "getnext-only", false, "never send GETBULK")
	f.StringArrayVar(&o.mibs, "mibs", nil, "a MIB file or folder at `PATH`, on top of the built-in modules (repeatable)")
	f.StringVar(&o.timeout, "timeout", "", "the `TIME` to wait for each answer (default 2s)")
	f.IntVar(&o.rows, "rows", 0, "show only the first `N` rows of each table; 0 is all (default 3 on a terminal, else all)")
	f.BoolVar(&o.json, "json", false, "print the rows as collect --json does, and the rest on standard error")
	f.StringVar(&o.record, "record", "", "also walk the whole device into a .snmprec `FILE`, for simulate")
	return cmd
}

// config returns a configuration whose only target is the device.
func (o *probeOptions) config() (c *config.Config, err error) {
	t := &config.Target{}
	if err := config.Set(t, "address", o.target); err != nil {
		return nil, err
	}
	if err := config.Set(t, "context_engine_id", given(o.contextEngineID)...); err != nil {
		return nil, fmt.Errorf("--context-engine-id: %w", err)
	}
	engineID := t.ContextEngineID
	if c = config.Default(); o.file != "" {
		if c, err = config.Read(o.file, config.AllRoles()); err != nil {
			return nil, err
		}
		c.Collectors = nil
		if err := c.Validate(config.AllRoles(), nil); err != nil {
			return nil, err
		}
		if i := slices.IndexFunc(c.Targets, func(own *config.Target) bool {
			return (own.Address == t.Address && (t.ContextEngineID == "" || own.ContextEngineID == t.ContextEngineID)) || own.Name == o.target
		}); i >= 0 {
			t = c.Targets[i]
		}
	}
	c.Targets, c.TargetsFile = []*config.Target{t}, ""
	var mistakes flagMistakes
	mistakes.add("mibs", config.Set(c, "mibs", o.mibs...))
	mistakes.add("timeout", config.Set(t, "timeout", given(o.timeout)...))
	t.ContextEngineID = cmp.Or(engineID, t.ContextEngineID)
	t.GetNextOnly = t.GetNextOnly || o.getNextOnly
	o.chooseCredential(c, t, &mistakes)
	if o.contexts != nil || o.contextList != nil {
		t.Contexts, t.Discover = nil, false
		mistakes.add("context", config.Set(t, "contexts", slices.Concat(o.contexts, o.contextList)...))
	} else if len(t.Contexts) == 0 {
		o.unasked, t.Discover = !t.Discover, true
	}
	if o.profiles != nil || o.objects != nil {
		t.Profiles = o.profiles
	}
	if o.objects != nil {
		p := &config.Profile{Interval: c.Profiles["system"].Interval}
		for _, name := range o.objects {
			p.Objects = append(p.Objects, config.Object{Name: name})
		}
		c.Profiles["objects"], t.Profiles = p, append(t.Profiles, "objects")
	}
	if len(mistakes) > 0 {
		return nil, errors.Join(mistakes...)
	}
	return c, flagTerms(probeFlagOf).explain(c.Validate(config.AllRoles(), nil))
}

// terminalRows keeps a large device's identity from scrolling out of sight.
const terminalRows = 3

func onTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}
