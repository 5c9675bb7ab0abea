package udp

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"syscall"

	"golang.org/x/sync/errgroup"
)

// Sockets are those of one service.
type Sockets []*Socket

// ListenAll binds a socket for each address. After an error, those that it returns must be closed.
func ListenAll(addresses []netip.AddrPort, buffer int) (sockets Sockets, err error) {
	for _, address := range addresses {
		hasIPv4 := slices.ContainsFunc(addresses, func(a netip.AddrPort) bool { return a.Addr().Is4() && a.Port() == address.Port() })
		socket, err := Listen(address, Options{Buffer: buffer, OnlyIPv6: hasIPv4})
		if errors.Is(err, syscall.EAFNOSUPPORT) && address.Addr() == netip.IPv6Unspecified() && !hasIPv4 { // a kernel without IPv6
			socket, err = Listen(netip.AddrPortFrom(netip.IPv4Unspecified(), address.Port()), Options{Buffer: buffer})
		}
		if errors.Is(err, syscall.EACCES) {
			return sockets, fmt.Errorf("on %s: %w; a port below 1024 needs CAP_NET_BIND_SERVICE", address, err)
		} else if err != nil {
			return sockets, fmt.Errorf("on %s: %w", address, err)
		}
		sockets = append(sockets, socket)
	}
	return sockets, nil
}

// Addresses returns where the sockets listen.
func (all Sockets) Addresses() (addresses []netip.AddrPort) {
	for _, socket := range all {
		addresses = append(addresses, socket.Address())
	}
	return addresses
}

// Serve receives until ctx ends or a socket fails, and then reads what has arrived.
func (all Sockets) Serve(ctx context.Context, handler func(*Socket) Handler) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, socket := range all {
		group.Go(func() error { return socket.Serve(handler(socket)) })
	}
	<-ctx.Done()
	for _, socket := range all {
		socket.Stop()
	}
	return group.Wait()
}

// Close frees the sockets.
func (all Sockets) Close() {
	for _, socket := range all {
		socket.Close()
	}
}
