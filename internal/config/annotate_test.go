package config

import (
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestWhatCantBeAnAnnotationIsNamed(t *testing.T) {
	_, err := load(t, AllRoles(), `annotate:
  - ifNmae
  - ifTable
  - ifName.3
  - {object: sysName, via: ifIndex}
  - {object: ifName, via: sysName}
  - {object: ospfIfState, via: ifIndex}
  - {via: ifIndex}
polling: {annotate_interval: 1h}`)
	mistakes(t, err, "ifName", "is a table", "is one instance", "a scalar goes on every record", "can't be a value of ifIndex", "an INDEX of 2", "is required", "at most 25m")
}

func TestAPortsAnnotationAlsoPollsTheWayFromAnAddress(t *testing.T) {
	var polled []string
	for _, o := range valid(t, "annotate: [name, sysName.0, ifName, {object: ifName, via: dot1dBasePortIfIndex}]").AnnotationSources() {
		polled = append(polled, o.Name)
	}
	testenv.Equal(t, strings.Join(polled, " "), "sysName ifName dot1dBasePortIfIndex ipAdEntIfIndex")
}

func TestFlowsNeedSendersAndAPortOfTheirOwn(t *testing.T) {
	testenv.Equal(t, valid(t, "flows: {networks: [192.0.2.0/24]}").Flows.Listen[0].Port(), 2055)
	_, err := load(t, AllRoles(), `credentials: {c: {community: x}}
traps: {listen: ["127.0.0.1:2055"], credentials: [c]}
flows:
  listen: ["127.0.0.1:2055"]
  max_bytes: 1MiB`)
	mistakes(t, err, "flows.networks", "is also in traps.listen", "need at least")
}
