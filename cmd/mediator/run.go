package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/internal/watch"
)

func newRunCommand() *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Receive traps, poll devices and export IPFIX",
		Long: `Receive traps, poll devices and export IPFIX.

Flags are enough for SNMPv1 and v2c; everything else needs a file. The file, and
those that it names, are read again when they change and on SIGHUP. SIGTERM stops
the intake and delivers what was received.`,
		Example: `  mediator run --community "$COMMUNITY" --target 192.0.2.1 --collector tcp://192.0.2.10:4739
  mediator run --community "$COMMUNITY" --listen udp://0.0.0.0:1162 --collector file://traps.ipfix
  mediator run --config mediator.yaml
  mediator run --config mediator.yaml --roles shaper`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// Without a handler SIGHUP ends the process, so there is one from the start.
			hangups := make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)
			go governMemory(cmd.Context())
			roles, err := o.roles()
			if err != nil {
				return err
			}
			c, err := o.read(roles)
			if err != nil {
				return err
			}
			log, level := newLogger(c.Log, cmd.ErrOrStderr())
			tel := telemetry.New(log)
			watcher := watch.New(c.Files)
			if err := c.Validate(roles, logMIBFault(tel.Noisy)); err != nil {
				return err
			}
			logWarnings(log, c, roles)
			n, err := newNode(c, roles, tel)
			if err != nil {
				return err
			}
			r := newReloader(n, &o, level, watcher)
			return n.run(cmd.Context(), func(ctx context.Context) { r.run(ctx, hangups) })
		},
	}
	o.register(cmd)
	return cmd
}
