package main

import (
	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow/internal/config"
)

func newSchemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "schema",
		Short: "Print the configuration's JSON Schema, for editors",
		Long: `Print the JSON Schema of the configuration file. An editor with YAML support uses
it to complete and explain keys, once the file starts with this line:

  # yaml-language-server: $schema=mediator.schema.json`,
		Example: "  mediator schema > mediator.schema.json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := cmd.OutOrStdout().Write(config.Schema())
			return err
		},
	}
}
