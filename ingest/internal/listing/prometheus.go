package listing

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"net/url"

	"github.com/mibflow/mibflow/internal/config"
)

// targetGroup is an item of Prometheus's HTTP service discovery, with the labels that mean something here.
type targetGroup struct {
	Targets targets `json:"targets"`
	Labels  struct {
		Name       string `json:"name"`
		Credential string `json:"snmp_credential"`
		// Auth names a credential to snmp_exporter.
		Auth string `json:"__param_auth"`
		// NetBox's plugin lists names, and has the addresses here.
		NetBoxName string `json:"__meta_netbox_name"`
		NetBoxIP   string `json:"__meta_netbox_primary_ip"`
	} `json:"labels"`
}

// targets is nil only where the key is absent, which tells another kind of list from an empty group.
type targets []string

func (t *targets) UnmarshalJSON(data []byte) error {
	if bytes.Count(data, []byte(",")) >= config.MaxTargets { // each would cost many times its size
		return errTooMany
	}
	var list []string
	err := json.Unmarshal(data, &list)
	*t = append(targets{}, list...)
	return err
}

func (l *listing) readPrometheus(ctx context.Context, c *client, address url.URL) error {
	return c.get(ctx, address, func(page *json.Decoder) error {
		return eachItem(page, func() error {
			var g targetGroup
			if err := page.Decode(&g); err != nil {
				return err
			}
			return l.takeGroup(&g)
		})
	})
}

func (l *listing) takeGroup(g *targetGroup) error {
	if g.Targets == nil {
		return errOtherJSON
	}
	credential := g.Labels.Credential
	if credential == "" && l.config.Credentials[g.Labels.Auth] != nil {
		credential = g.Labels.Auth
	}
	if len(g.Targets) == 1 { // the labels of several can't name or place one
		var listed config.Endpoint
		if l.source.Port != 0 || listed.UnmarshalText([]byte(g.Targets[0])) != nil {
			listed.Port = 0
		}
		return l.add(cmp.Or(g.Labels.Name, g.Labels.NetBoxName), cmp.Or(g.Labels.NetBoxIP, g.Targets[0]), credential, listed.Port)
	}
	for _, address := range g.Targets {
		if err := l.add("", address, credential, 0); err != nil {
			return err
		}
	}
	return nil
}
