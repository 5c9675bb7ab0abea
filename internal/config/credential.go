package config

import (
	"slices"

	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// Credential is a community, or an SNMPv3 user.
type Credential struct {
	Version          string     `yaml:"version" enum:"1,2c,3" doc:"The SNMP version to poll with. For traps, 1 and 2c each admit both. The default is 3 with a user, and otherwise 2c."`
	Community        Secret     `yaml:"community" doc:"The community, for versions 1 and 2c."`
	User             string     `yaml:"user" doc:"The SNMPv3 user."`
	Auth             string     `yaml:"auth" enum:"none,MD5,SHA-1,SHA-224,SHA-256,SHA-384,SHA-512" doc:"The authentication protocol. SHA means SHA-1."`
	AuthPassword     Secret     `yaml:"auth_password" doc:"The authentication password: at least 8 characters."`
	AuthMasterKey    Secret     `yaml:"auth_master_key" doc:"In place of auth_password: its hash, Ku, in hex."`
	AuthLocalizedKey Secret     `yaml:"auth_localized_key" doc:"In place of auth_password: the key for one engine, Kul, in hex."`
	Priv             string     `yaml:"priv" enum:"none,DES,AES,AES-192,AES-256,AES-192-C,AES-256-C" doc:"The privacy protocol. AES is AES-128. Names that end in C use Cisco's (Reeder's) key extension, the others Blumenthal's."`
	PrivPassword     Secret     `yaml:"priv_password" doc:"The privacy password: at least 8 characters."`
	PrivMasterKey    Secret     `yaml:"priv_master_key" doc:"In place of priv_password: its hash, Ku, in hex."`
	PrivLocalizedKey Secret     `yaml:"priv_localized_key" doc:"In place of priv_password: the key for one engine, Kul, in hex."`
	Networks         Networks   `yaml:"networks" doc:"Accept notifications with this credential only from these networks."`
	EngineIDs        []EngineID `yaml:"engine_ids" doc:"Accept SNMPv3 notifications with this credential only from these engines."`
	IgnoreTimeWindow bool       `yaml:"ignore_time_window" doc:"Accept stale SNMPv3 traps, for senders that restart without raising engineBoots. This allows replays."`

	// Name is the credential's key in the file.
	Name string
}

// SNMPVersion returns the version as messages carry it.
func (c *Credential) SNMPVersion() snmp.Version {
	switch c.Version {
	case "1":
		return snmp.V1
	case "3":
		return snmp.V3
	default:
		return snmp.V2c
	}
}

// SNMP returns a valid credential as the protocol's packages take it.
func (c *Credential) SNMP() *snmp.Credential {
	s := &snmp.Credential{
		Name: c.Name, Version: c.SNMPVersion(), Community: c.Community,
		User: c.User, Auth: c.Auth, AuthPassword: c.AuthPassword, Priv: c.Priv, PrivPassword: c.PrivPassword,
		AuthKey: c.authSecrets().key(), PrivKey: c.privSecrets().key(),
		Networks: c.Networks.prefixes(), IgnoreTimeWindow: c.IgnoreTimeWindow,
	}
	for _, id := range c.EngineIDs {
		s.EngineIDs = append(s.EngineIDs, string(id))
	}
	return s
}

// MaxCommunity leaves room for "@context" within a one-octet BER length, which
// is all that some agents can handle.
const MaxCommunity = 127 - 1 - maxName

// maxName bounds user names (RFC 3414 section 2.4) and context names (RFC 3411).
const maxName = 32

func (c *Credential) validate(v *validator, path string) {
	if c.Version == "" {
		if c.Version = "2c"; c.User != "" {
			c.Version = "3"
		}
	}
	if c.Auth == "none" {
		c.Auth = ""
	}
	if c.Priv == "none" {
		c.Priv = ""
	}
	if c.Version == "3" {
		c.validateUser(v, path)
		return
	}
	v.community(path+".community", c.Community)
	v3Only := []bool{c.User != "", c.Auth != "", c.Priv != "", c.authSecrets().given() != nil, c.privSecrets().given() != nil, c.EngineIDs != nil, c.IgnoreTimeWindow}
	if slices.Contains(v3Only, true) {
		v.fail(path, "has SNMPv3 settings, but its version is %s", c.Version)
	}
}

func (c *Credential) validateUser(v *validator, path string) {
	if c.User == "" || len(c.User) > maxName {
		v.fail(path+".user", "version 3 needs a user of 1 to %d octets", maxName)
	}
	if !c.Community.Empty() {
		v.fail(path+".community", "version 3 has no community")
	}
	if c.Priv != "" && c.Auth == "" {
		v.fail(path+".auth", "priv needs auth too")
	}
	if v.roles.Ingest {
		hashSize := usm.HashSize(c.Auth)
		c.authSecrets().validate(v, path, hashSize, hashSize)
		c.privSecrets().validate(v, path, hashSize, usm.PrivKeySize(c.Priv))
	}
}

func (v *validator) community(path string, community Secret) {
	switch {
	case !v.roles.Ingest:
	case community.Empty():
		v.fail(path, "is required: there is no default community")
	case len(community.Reveal()) > MaxCommunity:
		v.fail(path, "is longer than %d octets", MaxCommunity)
	}
}
