package testenv

import (
	"flag"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

// Property checks a property on the same cases in every run, so that no run
// fails by chance. -rapid.seed and -rapid.checks choose others.
func Property(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	seeding.Do(func() {
		if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
			_ = seed.Set("8038") // it is a number
		}
	})
	rapid.Check(t, property)
}

var seeding sync.Once
