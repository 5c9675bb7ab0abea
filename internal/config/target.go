package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

// Target is a device to poll.
type Target struct {
	Address           Endpoint      `yaml:"address" doc:"An IP address or host name, with a port if it is not 161. After tcp://, it is polled over TCP."`
	Name              string        `yaml:"name" doc:"What logs and the console call the device."`
	Credential        string        `yaml:"credential" doc:"The credential to poll with. The default is default_credential."`
	Profiles          []string      `yaml:"profiles" doc:"The profiles to poll; auto stands for all that the device supports. The default is auto."`
	Contexts          []Context     `yaml:"contexts" doc:"The contexts to poll, or discover. The default context is the empty name, and the only one unless this is given."`
	EngineID          EngineID      `yaml:"engine_id" doc:"The contextEngineID to export, where SNMPv3 does not give one."`
	ContextEngineID   EngineID      `yaml:"context_engine_id" doc:"The contextEngineID to ask for and to export, for an agent behind an SNMPv3 proxy."`
	OtherAddresses    []Address     `yaml:"other_addresses" doc:"More addresses that the device sends from. Their notifications and answers are credited to it."`
	AnySource         bool          `yaml:"any_source" doc:"Accept the device's answers from whichever address they come."`
	Interval          time.Duration `yaml:"interval" doc:"The time between polls, in place of each profile's own."`
	Timeout           time.Duration `yaml:"timeout" doc:"In place of polling.timeout."`
	Retries           *int          `yaml:"retries" range:"0,10" doc:"In place of polling.retries."`
	MaxRepetitions    int           `yaml:"max_repetitions" range:"0,1000" doc:"In place of polling.max_repetitions."`
	GetNextOnly       bool          `yaml:"getnext_only" doc:"Never send GETBULK, for a device that answers it wrongly."`
	DeviceConcurrency int           `yaml:"device_concurrency" range:"0,64" doc:"In place of polling.device_concurrency. Of several targets at one address and port, the lowest holds."`
	WriteCredential   string        `yaml:"write_credential" doc:"Register with the device as a flow meter reader, using this credential. No other SET is ever sent."`

	// Discover says that Contexts had the word discover, which Validate takes out.
	Discover bool
}

// UnmarshalText reads a target that is only an address.
func (t *Target) UnmarshalText(text []byte) error { return t.Address.UnmarshalText(text) }

// Label returns what logs call the target.
func (t *Target) Label() string {
	if t.Name != "" {
		return t.Name
	}
	return t.Address.String()
}

// Context is an SNMP context to poll. In the file, a bare name stands for {name: ...}.
type Context struct {
	Name       string `yaml:"name" doc:"The context's name."`
	Community  Secret `yaml:"community" doc:"The community that reaches this context, in place of community@name."`
	Credential string `yaml:"credential" doc:"The credential for this context, in place of the target's."`

	bare bool
}

// UnmarshalText reads a bare name.
func (c *Context) UnmarshalText(text []byte) error {
	*c = Context{Name: string(text), bare: true}
	return nil
}

func (t *Target) validate(v *validator, path string) {
	if t.Address.Host == "" {
		v.fail(path+".address", "is required")
	}
	t.Credential = cmp.Or(t.Credential, v.defaultCredential())
	credential := v.credential(path+".credential", t.Credential)
	if t.WriteCredential != "" {
		v.credential(path+".write_credential", t.WriteCredential)
	}
	if len(t.Profiles) == 0 {
		t.Profiles = []string{Auto}
	}
	for i, name := range t.Profiles {
		if name != Auto && v.Profiles[name] == nil && !v.done() {
			v.unknown(item(path+".profiles", i), "profile", name, append(slices.Sorted(maps.Keys(v.Profiles)), Auto))
		}
	}
	if t.Interval != 0 {
		v.atLeast(path+".interval", t.Interval, minInterval)
	}
	if t.Timeout == 0 {
		t.Timeout = v.Polling.Timeout
	} else {
		v.atLeast(path+".timeout", t.Timeout, time.Millisecond)
	}
	if t.Retries == nil {
		t.Retries = &v.Polling.Retries
	}
	if t.MaxRepetitions == 0 {
		t.MaxRepetitions = v.Polling.MaxRepetitions
	}
	t.DeviceConcurrency = cmp.Or(t.DeviceConcurrency, v.Polling.DeviceConcurrency)
	if t.ContextEngineID != "" && credential != nil && credential.Version != "3" {
		v.fail(path+".context_engine_id", "only SNMPv3 can ask for a contextEngineID; to export one, use engine_id")
	}
	t.validateContexts(v, path+".contexts", credential)
}

func (t *Target) validateContexts(v *validator, path string, own *Credential) {
	kept := slices.Grow([]Context(nil), len(t.Contexts))
	listed := make(map[string]bool, len(t.Contexts))
	for i, c := range t.Contexts {
		at := item(path, i)
		if c.bare && c.Name == "discover" {
			t.Discover = true
			continue
		}
		credential := own
		if c.Credential != "" {
			credential = v.credential(at+".credential", c.Credential)
		}
		switch {
		case len(c.Name) > maxName || !utf8.ValidString(c.Name):
			v.fail(at, "a context's name is at most %d octets of UTF-8", maxName)
		case listed[c.Name]:
			v.fail(at, "context %q is listed twice", c.Name)
		case credential != nil && !credential.Community.Empty() && strings.HasPrefix(c.Name, credential.Community.Reveal()+"@"):
			v.fail(at, "give the context's name alone, without the community: the name is exported")
		case credential != nil && credential.Version == "3" && !c.Community.Empty():
			v.fail(at+".community", "version 3 has no community")
		case !c.Community.Empty():
			v.community(at+".community", c.Community)
		}
		kept, listed[c.Name] = append(kept, c), true
	}
	t.Contexts = kept
}

// validateTargets also refuses a profile that two targets would poll on one device.
func (v *validator) validateTargets(paths []string) {
	type poll struct {
		address                      Endpoint
		engine                       EngineID
		credential, profile, context string
	}
	first, targetsAt := map[poll]string{}, map[Endpoint]int{}
	for _, t := range v.Targets {
		targetsAt[t.Address]++
	}
	for i, t := range v.Targets {
		if v.done() {
			return
		}
		if v.failed[paths[i]] {
			continue
		}
		t.validate(v, paths[i])
		contexts := t.Contexts
		if len(contexts) == 0 {
			contexts = []Context{{}}
		}
		if targetsAt[t.Address] == 1 {
			contexts = contexts[:1] // only its own profiles can clash, and one context shows that
		}
		for _, profile := range t.Profiles {
			for _, c := range contexts {
				p := poll{t.Address, t.ContextEngineID, t.Credential, profile, c.Name}
				if other, twice := first[p]; twice && t.Address.Host != "" {
					v.fail(paths[i], "profile %s of %s is already polled by %s", profile, t.Address, v.where(other))
				}
				first[p] = paths[i]
			}
		}
	}
}

// Describe returns a valid target on one line, without its secrets.
func (t *Target) Describe(c *Config) string {
	text := fmt.Sprintf("%s name=%q version=%s credential=%s profiles=%s",
		t.Address, t.Name, c.Credentials[t.Credential].Version, t.Credential, strings.Join(t.Profiles, ","))
	var contexts strings.Builder
	for _, context := range t.Contexts {
		fmt.Fprintf(&contexts, " context=%q", context.Name)
	}
	text += contexts.String()
	if t.ContextEngineID != "" {
		text += fmt.Sprintf(" context_engine_id=%x", string(t.ContextEngineID))
	}
	if t.Discover {
		text += " contexts=discover"
	}
	if t.Interval != 0 {
		text += " interval=" + t.Interval.String()
	}
	return text
}
