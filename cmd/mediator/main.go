// Command mediator turns SNMP traps and polls into IPFIX (RFC 8038).
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal starts a clean drain; a second one ends the process at once.
	context.AfterFunc(ctx, stop)
	if err := newRootCommand().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "mediator:", err)
		os.Exit(1)
	}
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "mediator",
		Short: "Turn SNMP traps and polls into IPFIX (RFC 8038)",
		Example: `  mediator demo
  mediator probe 192.0.2.1 --community "$COMMUNITY"
  mediator run --community "$COMMUNITY" --target 192.0.2.1 --collector tcp://192.0.2.10:4739`,
		Version:       buildVersion(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w (see '%s --help')", err, cmd.CommandPath())
	})
	root.AddCommand(
		newDemoCommand(),
		newRunCommand(),
		newCheckCommand(),
		newProbeCommand(),
		newDiscoverCommand(),
		newSchemaCommand(),
		newVersionCommand(),
		newCollectCommand(),
		newMIBCommand(),
		newProfilesCommand(),
		newSimulateCommand(),
		newMappingCommand(),
		newRecipeCommand(),
	)
	return root
}
