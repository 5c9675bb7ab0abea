package console

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"strings"
)

// maxFound is how many addresses a search may stand for. They all go into one question.
const maxFound = 4000

// nameQuery is for the nodes that poll, since a shaper knows its devices only by address.
type nameQuery struct {
	Words     []string     `json:"words"`
	Addresses []netip.Addr `json:"addresses"`
}

type nameShare struct {
	// Named has, for each word, the devices with that in their name or sysName.
	Named map[string][]netip.Addr `json:"named"`
	Names map[netip.Addr]string   `json:"names"`
	// Many says that Named is cut short.
	Many bool `json:"many"`
}

func newNameShare() *nameShare {
	return &nameShare{Named: map[string][]netip.Addr{}, Names: map[netip.Addr]string{}}
}

func (s *nameShare) add(word string, words int, address netip.Addr) {
	if len(s.Named[word]) < maxFound/words {
		s.Named[word] = append(s.Named[word], address)
	} else {
		s.Many = true
	}
}

func (q *nameQuery) pick(all []listed) *nameShare {
	share := newNameShare()
	for _, d := range all {
		address, err := netip.ParseAddr(d.Address)
		if err != nil {
			continue
		}
		if share.Names[address] == "" && slices.Contains(q.Addresses, address) {
			share.Names[address] = d.Name
		}
		for _, word := range q.Words {
			// A name that is only the address is found as that.
			if strings.Contains(d.text, word) && !strings.Contains(d.Address, word) && strings.Contains(strings.ToLower(d.Name+"\n"+d.SysName), word) {
				share.add(word, len(q.Words), address)
			}
		}
	}
	return share
}

func (c *Console) askNames(ctx context.Context, q *nameQuery) *nameShare {
	all := newNameShare()
	if len(q.Words)+len(q.Addresses) == 0 {
		return all
	}
	for _, a := range c.ask(ctx, question{Names: q}).byNode {
		if a.Names == nil {
			continue
		}
		maps.Copy(all.Names, a.Names.Names)
		all.Many = all.Many || a.Names.Many
		for word, addresses := range a.Names.Named {
			for _, address := range addresses {
				all.add(word, len(q.Words), address)
			}
		}
	}
	return all
}
