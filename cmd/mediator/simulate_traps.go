package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/secret"
)

func (o *simulateOptions) readTrapFlags() (err error) {
	if o.trapTo == "" {
		return nil
	}
	if o.load.To, err = simulateAddress("--trap-to", o.trapTo); err != nil {
		return err
	}
	if o.from != "" {
		if o.load.From, err = netip.ParseAddr(o.from); err != nil {
			return fmt.Errorf("--trap-from: %q is not an IP address", o.from)
		}
	}
	c := &config.Credential{Community: secret.New(o.community)}
	if err := config.Set(c, "version", cmp.Or(o.version, "2c")); err != nil {
		return fmt.Errorf("--version: %w", err)
	}
	o.load.Credential = c.SNMP()
	switch v3 := c.Version == "3"; {
	case o.user != "" && (v3 || o.version == ""):
		o.load.Credential = o.fleet.Users[0]
	case v3:
		return errors.New("--version 3 needs --user")
	case o.community == "":
		return errors.New("versions 1 and 2c need --community")
	}
	return nil
}

func (o *simulateOptions) send(ctx context.Context) error {
	fmt.Fprintf(o.out, "Sending linkDown to %v\n", o.load.To)
	r, err := o.load.Run(ctx)
	if err != nil && r.Sent == 0 {
		return err
	}
	fmt.Fprintf(o.out, "Sent %d in %v, %.0f a second\n", r.Sent, r.Elapsed.Round(time.Millisecond), float64(r.Sent)/max(r.Elapsed.Seconds(), 1e-9))
	if !o.load.Inform {
		return err
	}
	fmt.Fprintf(o.out, "Answered: %d. Repeats: %d\n", r.Answered, r.Repeated)
	if err == nil && ctx.Err() == nil && r.Answered < r.Sent {
		return fmt.Errorf("%d of %d informs were not answered", r.Sent-r.Answered, r.Sent)
	}
	return err
}
