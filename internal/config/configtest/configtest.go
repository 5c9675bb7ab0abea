// Package configtest makes configurations for tests.
package configtest

import (
	"testing"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/mib"
)

// Parse returns a valid configuration for all roles, or fails the test.
func Parse(t testing.TB, text string) *config.Config {
	t.Helper()
	c, err := config.Parse("test.yaml", []byte(text), config.AllRoles())
	if err == nil {
		err = c.Validate(config.AllRoles(), func(f mib.Fault) { t.Error(f) })
	}
	if err != nil {
		t.Fatal(err)
	}
	return c
}
