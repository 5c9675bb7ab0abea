package bus

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/cespare/xxhash/v2"
)

// assign returns the node that should own each partition. Every node works it
// out alone and gets the same answer. It is rendezvous hashing with a cap, so
// shares differ by at most one and few partitions move when a node comes or goes.
func assign(group Group, nodes []string, partitions int) []string {
	owners := make([]string, partitions)
	if len(nodes) == 0 {
		return owners
	}
	type bid struct {
		weight    uint64
		node      string
		partition int
	}
	var bids []bid
	for _, node := range nodes {
		for p := range partitions {
			bids = append(bids, bid{xxhash.Sum64String(string(group) + "." + node + "." + strconv.Itoa(p)), node, p})
		}
	}
	slices.SortFunc(bids, func(a, b bid) int {
		return cmp.Or(cmp.Compare(a.weight, b.weight), cmp.Compare(a.node, b.node), cmp.Compare(a.partition, b.partition))
	})
	share, spare := partitions/len(nodes), partitions%len(nodes)
	load := map[string]int{}
	for _, b := range bids {
		if owners[b.partition] != "" || load[b.node] > share || (load[b.node] == share && spare == 0) {
			continue
		}
		if load[b.node] == share {
			spare--
		}
		owners[b.partition] = b.node
		load[b.node]++
	}
	return owners
}
