package bus

import (
	"fmt"
	"slices"

	"github.com/nats-io/nats.go"
)

// oldestServer is the oldest NATS server that the tests run on. Before 2.10, streams have no metadata to keep an epoch in.
const oldestServer = "2.10.29"

func checkVersion(conn *nats.Conn) error {
	// The version is empty if the connection has just been lost again.
	if version := conn.ConnectedServerVersion(); version != "" && older(version, oldestServer) {
		return permanent("the NATS server %s at %s is version %s, and the oldest that is known to keep our data is %s: upgrade it",
			conn.ConnectedServerName(), conn.ConnectedAddr(), version, oldestServer)
	}
	return nil
}

func older(a, b string) bool {
	var x, y [3]int
	_, _ = fmt.Sscanf(a, "%d.%d.%d", &x[0], &x[1], &x[2]) // what can't be read counts as 0
	_, _ = fmt.Sscanf(b, "%d.%d.%d", &y[0], &y[1], &y[2])
	return slices.Compare(x[:], y[:]) < 0
}
