// Command generate writes the built-in catalog from folders of MIB modules.
//
//	go run ./internal/mib/generate standard FOLDER internal/mib/builtin.tsv
//	go run ./internal/mib/generate extra FOLDER internal/mib/extra.tsv
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/mibflow/mibflow/internal/mib"
)

func main() {
	if err := generate(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func generate(args []string) error {
	kinds := map[string]func(string) (string, error){"standard": mib.Facts, "extra": mib.ExtraFacts}
	if len(args) != 3 || kinds[args[0]] == nil {
		return errors.New("usage: generate standard|extra FOLDER OUTPUT")
	}
	facts, err := kinds[args[0]](args[1])
	if err != nil {
		return err
	}
	return os.WriteFile(args[2], []byte(facts), 0o644)
}
