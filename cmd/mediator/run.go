package main

import (
	"cmp"
	"context"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/resources"
	"github.com/mibflow/mibflow/internal/setup"
	"github.com/mibflow/mibflow/internal/telemetry"
)

func newRunCommand() *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "run [FILE]",
		Short: "Receive traps, poll devices and export IPFIX",
		Long: `Receive traps, poll devices and export IPFIX.

Flags are enough for SNMPv1 and v2c; everything else needs a file. The file, and
those that it names, are read again when they change and on SIGHUP. SIGTERM stops
the intake, after any stop delay, and delivers what was received.`,
		Example: `  mediator run --community "$COMMUNITY" --target 192.0.2.1 --collector tcp://192.0.2.10:4739
  mediator run --community "$COMMUNITY" --listen udp://0.0.0.0:1162 --collector file://traps.ipfix
  mediator run --config mediator.yaml
  mediator run --config mediator.yaml --roles shaper`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			o.file = cmp.Or(append(args, o.file)...)
			// Without a handler SIGHUP ends the process, so there is one from the start.
			hangups := make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)
			go resources.Govern(cmd.Context())
			s, err := o.setup()
			if err != nil {
				return err
			}
			logAsConfigured(s, o.reword(cmd.ErrOrStderr()))
			if address := s.Config.HTTP.Listen; address != "" {
				// After an error the mediator tries again, and explains it.
				if s.HTTP, err = setup.Serve(address, telemetry.New(s.Log)); err == nil {
					defer s.HTTP.Close()
				}
			}
			m, err := wire(s)
			if err != nil {
				return o.explain(err)
			}
			go reloadOn(cmd.Context(), hangups, m)
			return o.explain(m.Run(cmd.Context()))
		},
	}
	o.register(cmd)
	return cmd
}

// newMediator validates a configuration, and wires a mediator that logs as its log keys say.
func newMediator(s *setup.Setup, logs io.Writer) (*mibflow.Mediator, error) {
	logAsConfigured(s, logs)
	return wire(s)
}

func logAsConfigured(s *setup.Setup, logs io.Writer) {
	log, level := newLogger(s.Config.Log, logs)
	s.Log, s.Version, s.Reloaded = log, buildVersion(), func(c *config.Config) { setLevel(level, c.Log) }
}

func wire(s *setup.Setup) (*mibflow.Mediator, error) {
	if err := s.Validate(); err != nil {
		s.OnFault(setup.LogFaults(telemetry.New(s.Log).Noisy)) // they may be why a name is unknown
		return nil, err
	}
	return mibflow.New((*mibflow.Config)(setup.Hide(s)), mibflow.Options{})
}

func reloadOn(ctx context.Context, hangups <-chan os.Signal, m *mibflow.Mediator) {
	if m.Ready(ctx) != nil {
		return
	}
	for range hangups {
		_ = m.Reload() // it logs and counts a refusal
	}
}
