package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
)

type simulateOptions struct {
	listen, trapTo, from      string
	community, writeCommunity string
	version, user             string
	auth, authPassword        string
	priv, privPassword        string
	fleet                     simulate.FleetConfig
	load                      notify.Load
	flows                     flowOptions

	given func(flags ...string) bool
	out   io.Writer
}

func newSimulateCommand() *cobra.Command {
	var o simulateOptions
	cmd := &cobra.Command{
		Use:   "simulate [FILE...]",
		Short: "Serve recorded or generated SNMP devices, and send traps and flows",
		Long: `Serve each FILE, a .snmprec or the output of snmpwalk -On, as a device at its own
loopback address. With no file, serve a router with two OSPF instances, or with
--devices or --ports, generated switches.

--trap-to sends numbered linkDown notifications, and --flows-to numbered flows.
Devices are then served as well only if you name a file, --listen or the switches.`,
		Example: `  mediator simulate
  mediator simulate core1.snmprec edge1.walk
  mediator simulate --devices 10000 --ports 48 --silent 0.05
  mediator simulate --trap-to 127.0.0.1:1162 --rate 20000 --count 600000 --sources 1000
  mediator simulate --devices 3 --flows-to 127.0.0.1:2055`,
		RunE: func(cmd *cobra.Command, files []string) error {
			o.out = cmd.OutOrStdout()
			o.given = func(flags ...string) bool { return slices.ContainsFunc(flags, cmd.Flags().Changed) }
			return o.run(cmd.Context(), files)
		},
	}
	f := cmd.Flags()
	f.StringVar(&o.listen, "listen", "127.0.0.1:1161", "the first device's `address:port`; the others take the addresses after it")
	f.StringVar(&o.community, "community", "public", "the community; with --user there is none unless you give it")
	f.StringVar(&o.writeCommunity, "write-community", "", "a community that may set the router's sysName")
	f.StringVar(&o.user, "user", "", "an SNMPv3 user")
	f.StringVar(&o.auth, "auth", "SHA-256", "the user's authentication `protocol`")
	f.StringVar(&o.authPassword, "auth-password", "", "the user's authentication password")
	f.StringVar(&o.priv, "priv", "AES", "the user's privacy `protocol`")
	f.StringVar(&o.privPassword, "priv-password", "", "the user's privacy password")
	f.IntVar(&o.fleet.Devices, "devices", 1, "how many switches to serve")
	f.IntVar(&o.fleet.Ports, "ports", 48, "how many ports each switch has")
	f.Float64Var(&o.fleet.Silent, "silent", 0, "the `share` of switches that never answer, from 0 to 1")
	f.StringVar(&o.trapTo, "trap-to", "", "send notifications to this `host:port`")
	f.StringVar(&o.from, "trap-from", "", "the first source `address` of notifications")
	f.StringVar(&o.version, "version", "", "the notifications' SNMP version: 1, 2c or 3 (default 3 with --user, and otherwise 2c)")
	f.Float64Var(&o.load.Rate, "rate", 1, "notifications a second; 0 is as fast as they go")
	f.IntVar(&o.load.Count, "count", 0, "how many notifications to send; 0 is until stopped")
	f.IntVar(&o.load.Sources, "sources", 1, "how many loopback addresses take turns to send")
	f.BoolVar(&o.load.Inform, "inform", false, "send informs, and wait for their answers")
	f.IntVar(&o.load.Window, "window", 64, "how many informs may await their answers")
	o.flows.register(cmd)
	return cmd
}

func (o *simulateOptions) run(ctx context.Context, files []string) error {
	switches := o.given("devices", "ports", "silent")
	switch {
	case switches && len(files) > 0:
		return errors.New("--devices, --ports and --silent describe generated switches, so they can't go with a file")
	case o.given("write-community") && (switches || len(files) > 0):
		return errors.New("--write-community is for the router: switches and recorded walks are read-only")
	case o.trapTo == "" && o.given("trap-from", "version", "rate", "count", "sources", "inform", "window"):
		return errors.New("notifications need --trap-to")
	}
	devices, ports := max(len(files), 1), simulate.RouterPorts
	if switches {
		devices, ports = o.fleet.Devices, o.fleet.Ports
	} else if o.trapTo+o.flows.to != "" && len(files) == 0 && !o.given("listen") {
		devices = 0
	}
	if err := errors.Join(o.readUser(), o.readTrapFlags(), o.readFlowFlags(devices, ports)); err != nil {
		return err
	}
	if devices == 0 && !switches {
		return o.sendAll(ctx)
	}
	stop, err := o.serve(files, switches)
	if err != nil {
		return err
	}
	defer stop()
	if err := o.sendAll(ctx); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

func (o *simulateOptions) sendAll(ctx context.Context) error {
	senders, ctx := errgroup.WithContext(ctx)
	if o.flows.to != "" {
		fmt.Fprintf(o.out, "Sending flows to %v\n", o.flows.load.To)
		senders.Go(func() error { return o.sendFlows(ctx) })
	}
	if o.trapTo != "" {
		senders.Go(func() error { return o.send(ctx) })
	}
	return senders.Wait()
}

func (o *simulateOptions) readUser() error {
	if o.user == "" {
		if o.given("auth", "auth-password", "priv", "priv-password") {
			return errors.New("SNMPv3 settings need --user")
		}
		return nil
	}
	if !o.given("community") {
		o.community = ""
	}
	c := &config.Credential{Version: "3", User: o.user, AuthPassword: secret.New(o.authPassword), PrivPassword: secret.New(o.privPassword)}
	protocol := func(key, name, password string, into *string) error {
		if password == "" && (!o.given(key) || name == "none") {
			return nil
		}
		if err := config.Set(c, key, name); err != nil {
			return fmt.Errorf("--%s: %w", key, err)
		}
		if len(password) < 8 || *into == "none" {
			return fmt.Errorf("--%s-password needs at least 8 characters, and a protocol in --%s", key, key)
		}
		return nil
	}
	err := errors.Join(protocol("auth", o.auth, o.authPassword, &c.Auth), protocol("priv", o.priv, o.privPassword, &c.Priv))
	if err == nil && c.Priv != "" && c.Auth == "" {
		return errors.New("privacy needs --auth-password too")
	}
	o.fleet.Users = []*snmp.Credential{c.SNMP()}
	return err
}

func simulateAddress(flag, text string) (netip.AddrPort, error) {
	a, err := net.ResolveUDPAddr("udp", text)
	if err == nil && a.IP == nil {
		err = errors.New("give an address as well as a port, such as 127.0.0.1:1161")
	}
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("%s: %w", flag, err)
	}
	return netip.AddrPortFrom(a.AddrPort().Addr().Unmap(), a.AddrPort().Port()), nil
}

// serve starts the devices. stop closes them, and prints what they saw.
func (o *simulateOptions) serve(files []string, switches bool) (stop func(), err error) {
	first, err := simulateAddress("--listen", o.listen)
	switch {
	case err != nil:
		return nil, err
	case !first.Addr().IsLoopback() && o.community != "" && !o.given("community"):
		return nil, errors.New("beyond loopback there is no default community: give --community or --user")
	case switches:
		return o.serveFleet(first)
	}
	var agents []*simulate.Agent
	if len(files) > 0 {
		agents, err = simulate.ListenWalks(first, simulate.Device{Community: o.community, Users: o.fleet.Users}, files...)
	} else {
		d := simulate.NewRouter("router1.example.net", simulate.EngineID(first.Addr())).Device(o.community)
		d.WriteCommunity, d.Users = o.writeCommunity, o.fleet.Users
		agents, files = make([]*simulate.Agent, 1), []string{"a router with the contexts ospf1 and ospf2"}
		agents[0], err = simulate.Listen(first.String(), d)
	}
	if err != nil {
		return nil, err
	}
	for i, a := range agents {
		fmt.Fprintf(o.out, "Serving %s at %v\n", files[i], a.Addr())
	}
	return func() {
		for _, a := range agents {
			a.Close()
			fmt.Fprintf(o.out, "Requests to %v: %d\n", a.Addr(), a.Requests())
		}
	}, nil
}

func (o *simulateOptions) serveFleet(first netip.AddrPort) (stop func(), err error) {
	o.fleet.First, o.fleet.Community = first, o.community
	fleet, err := simulate.ListenFleet(o.fleet)
	if err != nil {
		return nil, err
	}
	if members := fleet.Members(); len(members) == 1 {
		fmt.Fprintf(o.out, "Serving a switch of %d ports at %v\n", o.fleet.Ports, members[0].Addr)
	} else {
		fmt.Fprintf(o.out, "Serving %d switches of %d ports, %d of them silent, at %v to %v\n",
			len(members), o.fleet.Ports, fleet.Summary().Silent, members[0].Addr, members[len(members)-1].Addr)
	}
	return func() {
		fleet.Close()
		s := fleet.Summary()
		fmt.Fprintf(o.out, "Requests: %d. Polls of each answering switch: %d to %d. Longest gap: %v\n",
			s.Requests, s.FewestPolls, s.MostPolls, s.LongestGap.Round(time.Millisecond))
	}, nil
}
