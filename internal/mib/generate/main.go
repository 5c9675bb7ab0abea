// Command generate writes the built-in catalog from a folder of standard MIB modules.
//
//	go run ./internal/mib/generate FOLDER internal/mib/builtin.tsv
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
	if len(args) != 2 {
		return errors.New("usage: generate FOLDER OUTPUT")
	}
	facts, err := mib.Facts(args[0])
	if err != nil {
		return err
	}
	return os.WriteFile(args[1], []byte(facts), 0o644)
}
