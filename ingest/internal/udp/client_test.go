package udp

import (
	"errors"
	"net"
	"os"
	"slices"
	"testing"
	"time"
)

func TestAnAnswerThatCameLateCountsForTheRepeat(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		t.Run(address, func(t *testing.T) {
			agent, err := net.ListenPacket("udp", address)
			if err != nil {
				t.Skip("this host lacks the address: ", err)
			}
			defer agent.Close()
			at := agent.LocalAddr().(*net.UDPAddr).AddrPort()
			c, err := NewClient(at, slices.Clone)
			if err != nil {
				t.Fatal(err)
			}
			defer c.Close()
			answer := func() {
				request := make([]byte, 16)
				n, from, _ := agent.ReadFrom(request)
				_, _ = agent.WriteTo(request[:n], from)
			}
			exchange := func(request string, wait time.Duration) (string, error) {
				_ = c.SetReadDeadline(time.Now().Add(wait))
				datagram, source, err := c.Exchange([]byte(request))
				if err == nil && source != at.Addr() {
					t.Errorf("the answer came from %s", source)
				}
				return string(datagram), err
			}
			go answer()
			if got, err := exchange("first", time.Minute); got != "first" {
				t.Fatalf("got %q, %v", got, err)
			}
			if _, err := exchange("second", 200*time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Fatalf("without an answer, got %v", err)
			}
			answer() // and the repeat gets none
			if got, err := exchange("second", time.Minute); got != "second" {
				t.Errorf("got %q, %v", got, err)
			}
		})
	}
}
