// Package e2e drives the built binary over real sockets. The tests that need
// other projects' tools or root have the build tag integration.
package e2e

import (
	"testing"

	"github.com/mibflow/mibflow/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
