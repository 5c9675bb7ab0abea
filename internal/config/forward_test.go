package config

import (
	"fmt"
	"testing"
)

const forwarding = "credentials: {c: {community: hush}}\ntraps:\n  listen: [162]\n  credentials: [c]\n  forward:\n"

func TestAManagersPortIs162(t *testing.T) {
	c := valid(t, forwarding+"  - 192.0.2.1\n  - 2001:db8::1\n  - udp://NMS.example.net\n  - {to: '127.0.0.1:1162', credential: c}")
	var got []string
	for _, f := range c.Traps.Forward {
		got = append(got, f.To.String())
	}
	if want := "[192.0.2.1:162 [2001:db8::1]:162 nms.example.net:162 127.0.0.1:1162]"; fmt.Sprint(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestMistakesInForwarding(t *testing.T) {
	_, err := load(t, AllRoles(), forwarding+`  - localhost
  - tcp://192.0.2.1
  - {credential: hush}
  - {to: 192.0.2.2, allow: {notifications: [linkDwn]}}
  - 192.0.2.2:162`)
	mistakes(t, err, ":6: traps.forward[0].to: localhost:162 is where this process itself listens", ":7: traps.forward[1]: notifications are forwarded only over UDP",
		":8: traps.forward[2].to: is required", ":8: traps.forward[2].credential: must name one of the credentials: c",
		`:9: traps.forward[3].allow.notifications[0]: unknown object "linkDwn"`, ":10: traps.forward[4].to: 192.0.2.2:162 is listed twice")
	_, err = load(t, AllRoles(), "traps: {forward: 192.0.2.1}")
	mistakes(t, err, "needs traps.credentials")
}
