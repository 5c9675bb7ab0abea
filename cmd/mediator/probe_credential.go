package main

import (
	"cmp"
	"errors"
	"os"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/secret"
)

func (o *probeOptions) chooseCredential(c *config.Config, t *config.Target, mistakes *flagMistakes) {
	if t.Credential = cmp.Or(o.credential, t.Credential); o.file != "" && o.community == "" && o.user == "" {
		return
	}
	community := o.community
	if o.user == "" {
		community = cmp.Or(community, os.Getenv(communityVariable))
	}
	credential := &config.Credential{User: o.user, Community: secret.New(community)}
	credential.AuthPassword, credential.AuthMasterKey, credential.AuthLocalizedKey = o.authKeys.secrets(o.authPassword, "MEDIATOR_AUTH_", o.auth != "")
	credential.PrivPassword, credential.PrivMasterKey, credential.PrivLocalizedKey = o.privKeys.secrets(o.privPassword, "MEDIATOR_PRIV_", o.priv != "")
	if credential.User == "" && credential.Community.Empty() {
		*mistakes = append(*mistakes, errors.New("probe needs --community, --user or --config: there is no default community"))
	}
	mistakes.add("snmp-version", config.Set(credential, "version", given(o.version)...))
	mistakes.add("auth", config.Set(credential, "auth", given(o.auth)...))
	mistakes.add("priv", config.Set(credential, "priv", given(o.priv)...))
	c.Credentials[flagCredential], t.Credential = credential, flagCredential
}

// secrets returns a password or a key. The environment counts only if the protocol is used and no flag gives one.
func (k keyFlags) secrets(password, prefix string, used bool) (_, master, localized secret.Text) {
	if used && password == "" && k == (keyFlags{}) {
		password, k = os.Getenv(prefix+"PASSWORD"), keyFlags{os.Getenv(prefix + "MASTER_KEY"), os.Getenv(prefix + "LOCALIZED_KEY")}
	}
	return secret.New(password), secret.New(k.master), secret.New(k.localized)
}
