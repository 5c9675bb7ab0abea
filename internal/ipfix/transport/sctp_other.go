//go:build !linux || 386

package transport

import (
	"context"
	"fmt"
	"net"
	"runtime"
)

func sctpSupported() error {
	return fmt.Errorf("SCTP is not available on %s/%s: run on 64-bit Linux, or use tcp:// or tls://", runtime.GOOS, runtime.GOARCH)
}

func dialSCTP(context.Context, URL, Options) (Conn, error)  { return nil, sctpSupported() }
func listenSCTP(context.Context, URL) (net.Listener, error) { return nil, sctpSupported() }
func receiveSCTP(net.Conn, Session) error                   { return sctpSupported() }
