package main

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/setup"
)

// communityVariable keeps the community out of the process list.
const communityVariable = "MEDIATOR_COMMUNITY"

// flagCredential names the credential that --community makes.
const flagCredential = "command-line"

// options are the flags of run and check. They are laid over the file.
type options struct {
	file                                       string
	roleNames                                  []string
	community, version, form, product          string
	listen, targets, collectors, profiles, mib []string
	contexts, flows, flowNetworks, annotate    []string
	interval, dataDir, logLevel                string
	stopDelay                                  string
	http                                       string
	labels, pollStatus                         bool
	keepSource                                 bool
	httpGiven, formGiven                       func() bool
}

func (o *options) register(cmd *cobra.Command) {
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVarP(&o.file, "config", "c", "", "the configuration `FILE`")
	f.StringSliceVar(&o.roleNames, "roles", []string{"ingest", "shaper", "egress"}, "the `STAGES` to run; fewer than all need bus.url")
	f.StringVar(&o.community, "community", "", "the `COMMUNITY` for --listen and --target (or set "+communityVariable+")")
	f.StringSliceVar(&o.listen, "listen", nil, "receive traps at `ADDRESS`, such as udp://0.0.0.0:1162 (the default without --target)")
	f.StringSliceVar(&o.targets, "target", nil, "poll the device at `HOST[:PORT]`, over TCP after tcp:// (repeatable)")
	f.StringSliceVar(&o.flows, "flows", nil, "receive NetFlow and IPFIX at `ADDRESS`, such as udp://0.0.0.0:2055, from each --target")
	f.StringSliceVar(&o.flowNetworks, "flow-networks", nil, "also admit flows from these `NETWORKS`, such as 192.0.2.0/24")
	f.StringSliceVar(&o.annotate, "annotate", nil, "put these `OBJECTS` of each target on its flows, traps and rows, such as sysName,ifName,ifAlias")
	f.StringArrayVar(&o.collectors, "collector", nil, "export to `URL`, such as tcp://192.0.2.10:4739 (repeatable)")
	f.StringVar(&o.version, "snmp-version", "2c", "the `VERSION` that --target polls with: 1 or 2c")
	f.StringSliceVar(&o.profiles, "profile", []string{config.Auto}, "the `PROFILES` that --target polls")
	f.StringSliceVar(&o.contexts, "contexts", nil, "the `CONTEXTS` that --target polls, or discover for all that it lists (default only the default one)")
	f.StringVar(&o.interval, "interval", "", "the `TIME` between polls of --target, in place of each profile's own")
	f.StringVar(&o.form, "form", content.FormRow, "the `FORM` that --collector gets: row, table, indexed or mapped")
	f.StringVar(&o.product, "for", "", "the `PROGRAM` at --collector, such as nfdump, pmacct or goflow2, which picks the form")
	f.BoolVar(&o.labels, "labels", false, "give --collector the names of notifications and enumerations as text, in the mapped form")
	o.formGiven = func() bool { return f.Changed("form") }
	f.BoolVar(&o.pollStatus, "poll-status", false, "tell --collector how each poll ended: complete, partial or failed")
	f.BoolVar(&o.keepSource, "keep-source", false, "send each device's records to --collector from the device's own address (udp:// only)")
	f.StringArrayVar(&o.mib, "mibs", nil, "a MIB file or folder at `PATH`, on top of the built-in modules (repeatable)")
	f.StringVar(&o.dataDir, "data-dir", "", "the `FOLDER` of the embedded bus (default ./mediator-data)")
	f.StringVar(&o.http, "http", config.DefaultHTTP, "the `ADDRESS` of the probes, metrics and console")
	f.StringVar(&o.stopDelay, "stop-delay", "", "the `TIME` to go on receiving after SIGTERM, while a load balancer moves the traffic")
	f.StringVar(&o.logLevel, "log-level", "", "the least severe `LEVEL` to log: debug, info, warn or error")
	o.httpGiven = func() bool { return f.Changed("http") }
	_ = cmd.MarkFlagFilename("config", "yaml", "yml") // these fail only for a flag that does not exist
	_ = cmd.RegisterFlagCompletionFunc("roles", cobra.FixedCompletions(o.roleNames, cobra.ShellCompDirectiveNoFileComp))
}

// setup reads the configuration, and does not validate it.
func (o *options) setup() (*setup.Setup, error) {
	roles, err := config.ParseRoles(o.roleNames)
	if err != nil {
		return nil, fmt.Errorf("--roles: %w", err)
	} else if roles == (config.Roles{}) {
		return nil, errors.New("--roles names no role; allowed: ingest, shaper, egress")
	}
	return setup.New(func() (*config.Config, error) { return o.read(roles) }, roles)
}

// read returns the configuration before validation.
func (o *options) read(roles config.Roles) (c *config.Config, err error) {
	if c = config.Default(); o.file != "" {
		if c, err = config.Read(o.file, roles); err != nil {
			return nil, err
		}
	} else if o.community == "" && len(o.listen)+len(o.targets)+len(o.collectors)+len(o.flows)+len(o.flowNetworks) == 0 {
		return nil, errors.New("give --config FILE, or --community and --collector with --listen, --target or --flows; to just look, try 'mediator demo'")
	}
	var mistakes flagMistakes
	mistakes.add("data-dir", config.Set(c, "data_dir", given(o.dataDir)...))
	mistakes.add("stop-delay", config.Set(c, "stop_delay", given(o.stopDelay)...))
	mistakes.add("mibs", config.Set(c, "mibs", o.mib...))
	mistakes.add("log-level", config.Set(&c.Log, "level", given(o.logLevel)...))
	if o.httpGiven() {
		c.HTTP.Listen = o.http
	}
	o.addDevices(c, &mistakes)
	o.addFlows(c, &mistakes)
	c.Files = append(c.Files, o.mib...)
	alone := len(c.Collectors)+len(o.collectors) == 1
	for _, url := range o.collectors {
		name := "main"
		if !alone {
			name = collectorName(url)
		}
		collector := config.NewCollector(name, url)
		mistakes.add("form", config.Set(collector, "form", o.form))
		mistakes.add("for", config.Set(collector, "for", given(o.product)...))
		collector.Labels, collector.FormChosen = o.labels, o.formGiven()
		collector.PollStatus = o.pollStatus
		collector.KeepSource = o.keepSource
		c.Collectors = append(c.Collectors, collector)
	}
	if o.keepSource && o.file != "" && len(o.collectors) == 0 {
		mistakes.add("keep-source", errors.New("is for --collector; in a file, give the collector keep_source: true"))
	}
	if o.pollStatus && o.file != "" && len(o.collectors) == 0 {
		mistakes.add("poll-status", errors.New("is for --collector; in a file, give the collector poll_status: true"))
	}
	if (o.product != "" || o.labels) && o.file != "" && len(o.collectors) == 0 {
		mistakes.add("collector", errors.New("is needed for --for and --labels; in a file, give the collector those keys"))
	}
	if o.file == "" && roles != config.AllRoles() {
		mistakes.add("roles", errors.New("fewer than all need --config FILE, with the NATS servers in bus.url"))
	}
	if o.file == "" && len(o.collectors) == 0 {
		mistakes.add("collector", errors.New("is required, such as tcp://192.0.2.10:4739 or file://rows.ipfix"))
	}
	return c, errors.Join(mistakes...)
}

func (o *options) addDevices(c *config.Config, mistakes *flagMistakes) {
	community, credential, listen := o.community, "", o.listen
	if o.file == "" {
		community = cmp.Or(community, os.Getenv(communityVariable))
		flowsAlone := len(listen)+len(o.targets) == 0 && len(o.flows)+len(o.flowNetworks) > 0
		if community == "" && !flowsAlone {
			mistakes.add("community", errors.New("is required: there is no default community"))
		}
		if len(listen)+len(o.targets) == 0 && community != "" {
			listen = []string{"0.0.0.0:1162"}
		}
	}
	if community != "" {
		credential = flagCredential
		c.Credentials[credential] = &config.Credential{Community: secret.New(community)}
		mistakes.add("snmp-version", config.Set(c.Credentials[credential], "version", o.version))
		if c.Credentials[credential].Version == "3" {
			mistakes.add("snmp-version", errors.New("SNMPv3 needs --config FILE, with the user under credentials"))
		}
	}
	if len(listen) > 0 {
		c.Traps.Listen = nil
		mistakes.add("listen", config.Set(&c.Traps, "listen", listen...))
	}
	if len(c.Traps.Listen) > 0 && credential != "" {
		c.Traps.Credentials = append(c.Traps.Credentials, credential)
	}
	for _, address := range o.targets {
		t := &config.Target{Credential: credential, Profiles: o.profiles}
		mistakes.add("target", config.Set(t, "address", address))
		mistakes.add("interval", config.Set(t, "interval", given(o.interval)...))
		mistakes.add("contexts", config.Set(t, "contexts", o.contexts...))
		c.Targets = append(c.Targets, t)
	}
	if o.contexts != nil && len(o.targets) == 0 {
		mistakes.add("contexts", errors.New("is for the devices of --target; in a file, give each target its contexts"))
	}
}

func (o *options) addFlows(c *config.Config, mistakes *flagMistakes) {
	if len(o.flows) > 0 {
		c.Flows.Listen = nil
	}
	mistakes.add("flows", config.Set(&c.Flows, "listen", o.flows...))
	mistakes.add("flow-networks", config.Set(&c.Flows, "networks", o.flowNetworks...))
	mistakes.add("annotate", config.Set(c, "annotate", o.annotate...))
	if o.file == "" && len(o.flows) > 0 && len(o.flowNetworks)+len(o.targets) == 0 {
		mistakes.add("flows", errors.New("needs --target or --flow-networks, which say who may send them"))
	}
}

// collectorName names a backlog on the bus, so it must not depend on the order of the flags.
func collectorName(url string) string {
	name := strings.Trim(regexp.MustCompile(`[^A-Za-z0-9]+`).ReplaceAllString(url, "-"), "-")
	return fmt.Sprintf("%.50s-%08x", name, crc32.ChecksumIEEE([]byte(url)))
}

type flagMistakes []error

func (m *flagMistakes) add(flag string, err error) {
	if err != nil {
		*m = append(*m, fmt.Errorf("--%s: %w", flag, err))
	}
}

// given returns a flag's value as a list, which is empty if the flag was left out.
func given(value string) []string {
	if value == "" {
		return nil
	}
	return []string{value}
}
