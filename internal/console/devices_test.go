package console

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/status"
)

// fleet spreads devices over three nodes. Every tenth fails, and all nodes list one that does not resolve.
func fleet(devices int) []*fakeNode {
	nodes := newCluster("a", "b", "c")
	for i := range devices {
		address := fmt.Sprintf("2001:db8::%x", i+1)
		d := status.Device{Name: fmt.Sprint("sw", i), Target: "[" + address + "]:161", Address: address, State: status.OK, Contexts: []string{""}}
		if i%10 == 0 {
			d.State, d.Reason = status.Failing, "timeout"
		}
		nodes[i%3].devices = append(nodes[i%3].devices, d)
	}
	for _, n := range nodes {
		n.devices = append(n.devices, status.Device{Name: "gone", Target: "gone.example.net:161", Partition: -1, State: status.Failing})
	}
	return nodes
}

func deviceNames(page DevicePage) (names []string) {
	for _, d := range page.Devices {
		names = append(names, d.Name)
	}
	return names
}

func TestPagesListEachDeviceOnceWorstFirst(t *testing.T) {
	const devices = 10_000
	n := fleet(devices)[1]
	failing, well := []string{"gone"}, []string{}
	for i := range devices {
		if i%10 == 0 {
			failing = append(failing, fmt.Sprint("sw", i))
		} else {
			well = append(well, fmt.Sprint("sw", i))
		}
	}
	var got []string
	for page := (DevicePage{}); len(got) == 0 || page.Next != ""; got = append(got, deviceNames(page)...) {
		if page = fetch[DevicePage](t, n, "devices?limit=100&after="+page.Next); page.States != (States{Failing: len(failing), OK: len(well)}) {
			t.Fatalf("the states are %+v", page.States)
		}
	}
	if !slices.Equal(got, append(failing, well...)) {
		t.Errorf("got %d devices, from %v", len(got), got[:20])
	}
}

func TestDeviceSearch(t *testing.T) {
	n := fleet(30)[0]
	for query, want := range map[string]string{
		"q=SW2&limit=3": "sw20 sw2 sw21", "q=sw2+timeout": "sw20", "q=sw1&state=failing": "sw10", "q=example.net": "gone", "q=nothing": "",
		"address=2001:db8::2&address=2001:db8::1": "sw0 sw1",
	} {
		if got := strings.Join(deviceNames(fetch[DevicePage](t, n, "devices?"+query)), " "); got != want {
			t.Errorf("%s: got %q, want %q", query, got, want)
		}
	}
}

func TestASilentNodesDeviceIsNotCalledUnknown(t *testing.T) {
	nodes := fleet(3)
	const path = "device?target=[2001:db8::2]:161"
	if d := fetch[DeviceDetail](t, nodes[0], path).Device; d.Name != "sw1" || d.Node != "b" {
		t.Errorf("got %+v", d)
	}
	nodes[1].silent = true
	if w := nodes[0].get(path); w.Code != http.StatusServiceUnavailable {
		t.Errorf("got %d %s", w.Code, w.Body)
	}
}

func TestTheWordiestDevicesFitOnTheBusAndAreSafeOnATerminal(t *testing.T) {
	nodes := newCluster("a", "b")
	text, context := "\u009b\u202e\xff"+strings.Repeat("\x1b", 5000), strings.Repeat("\x01", 32)
	for i := range 2 * maxPage {
		nodes[1].devices = append(nodes[1].devices, status.Device{
			Name: text, SysName: text, Error: text, Target: fmt.Sprint(i), Contexts: slices.Repeat([]string{context}, 1000),
		})
	}
	nodes[1].devices[0].Polls = append(make([]status.Poll, 4000), slices.Repeat([]status.Poll{{Context: context, Error: text}}, 1000)...)
	if page := fetch[DevicePage](t, nodes[0], "devices?limit=100"); len(page.Devices) != maxPage || page.Devices[0].ContextCount != 1000 {
		t.Errorf("got %d devices, and no answer from %v", len(page.Devices), page.Unanswered)
	}
	if d := fetch[DeviceDetail](t, nodes[0], "device?target=0").Device; d.PollCount != 5000 || len(d.Polls) != maxPolls || d.Polls[0].Error == "" {
		t.Errorf("got %d of %d polls, the faulty ones first?", len(d.Polls), d.PollCount)
	}
	if body := nodes[0].get("devices").Body.String(); strings.ContainsAny(body, "\x1b\u009b\u202e") || !strings.Contains(body, `\u009b\u202e`) {
		t.Errorf("the JSON starts %.200q", body)
	}
}
