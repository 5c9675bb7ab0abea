package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/mibflow/mibflow/internal/config/sheet"
	"github.com/mibflow/mibflow/internal/secret"
)

// rowUser is the SNMPv3 cells of a row.
type rowUser struct{ name, auth, authPassword, priv, privPassword string }

// chooseCredential gives a row the credential that it names, or one of its own cells, or one that has its version.
func (r *sheetReader) chooseCredential(t *Target, row sheet.Row, path string) {
	var stated Credential
	if named := r.Credentials[t.Credential]; named != nil && cmp.Or(row.Cells[sheet.Version], named.Version) != named.Version {
		if cure, foreign := r.ForeignVersion(); foreign {
			r.warn(row.Line, sheet.Version, fmt.Sprintf("is not that of credential %s, which is used: change either, or write %s", named.Name, cure))
			delete(row.Cells, sheet.Version)
		}
	}
	if err := Set(&stated, sheet.Version, given(row.Cells[sheet.Version])...); err != nil {
		r.fail(path+".version", "%v%s", err, r.IgnoreCure(sheet.Version))
		return
	}
	version, community, user := stated.Version, r.secretCell(row, sheet.Community, path), row.Cells[sheet.User]
	ownUser := user != "" && (row.Cells[sheet.AuthPassword] != "" || row.Cells[sheet.Level] == "noAuthNoPriv")
	if version == "" && community == "" && user != "" {
		if ownUser || slices.ContainsFunc(slices.Collect(maps.Values(r.Credentials)), func(c *Credential) bool { return c.User == user }) {
			version = "3"
		} else {
			r.warn(row.Line, sheet.User, "is ignored, since the row has no password and no credential has that user: add one to poll by SNMPv3")
		}
	}
	switch named := r.Credentials[t.Credential]; {
	case t.Credential != "" && community != "":
		r.fail(path+".community", "a row gives a credential or a community, not both")
	case named != nil && version != "" && version != named.Version:
		r.fail(path+".version", "is %s, but credential %s has version %s", version, named.Name, named.Version)
	case t.Credential != "":
	case version == "3" && ownUser:
		t.Credential = r.ownUser(row, path).Name
	case version != "3" && community != "": // tools keep the community of a device that has moved to SNMPv3
		t.Credential = r.ownCommunity(t, cmp.Or(version, "2c"), secret.New(community), path).Name
	case version != "":
		r.matchVersion(t, row, version, path)
	}
}

func given(cell string) []string {
	if cell == "" {
		return nil
	}
	return []string{cell}
}

func (r *sheetReader) secretCell(row sheet.Row, key, path string) string {
	text, err := expand(row.Cells[key])
	if err != nil {
		r.fail(path+"."+key, "%v", err)
	}
	if text != "" {
		r.secrets = append(r.secrets, secret.New(text))
	}
	return text
}

func (r *sheetReader) ownCommunity(t *Target, version string, community Secret, path string) *Credential {
	c := &Credential{Name: "(" + t.Address.String() + ")", Version: version, Community: community}
	if other := r.rowCredentials[c.Name]; other != nil && (other.Community.Reveal() != community.Reveal() || other.Version != version) {
		c.Name += path
	}
	c.validate(r.validator, path)
	r.rowCredentials[c.Name] = c
	return c
}

func (r *sheetReader) ownUser(row sheet.Row, path string) *Credential {
	u := rowUser{
		row.Cells[sheet.User], row.Cells[sheet.Auth], r.secretCell(row, sheet.AuthPassword, path),
		row.Cells[sheet.Priv], r.secretCell(row, sheet.PrivPassword, path),
	}
	// Tools fill in protocols that the level does not use.
	switch level := row.Cells[sheet.Level]; {
	case level == "noAuthNoPriv":
		u = rowUser{name: u.name}
	case level == "authNoPriv" || level == "" && u.privPassword == "":
		u.priv, u.privPassword = "", ""
	case level == "authPriv" && u.priv == "":
		r.fail(path+".priv", "must name a protocol, since the level is authPriv")
	case level != "" && level != "authPriv":
		r.fail(path+"."+sheet.Level, "must be noAuthNoPriv, authNoPriv or authPriv%s", r.IgnoreCure(sheet.Level))
	}
	if c := r.users[u]; c != nil {
		return c
	}
	c := &Credential{Name: "(" + u.name + ")", Version: "3", User: u.name, AuthPassword: secret.New(u.authPassword), PrivPassword: secret.New(u.privPassword)}
	if r.rowCredentials[c.Name] != nil {
		c.Name += path
	}
	for key, protocol := range map[string]string{sheet.Auth: u.auth, sheet.Priv: u.priv} {
		if err := Set(c, key, given(protocol)...); err != nil {
			r.fail(path+"."+key, "%v", err)
		}
	}
	c.validate(r.validator, path)
	r.users[u], r.rowCredentials[c.Name] = c, c
	return c
}

// matchVersion is for a row that has a version and no secret. It is never polled in another version.
func (r *sheetReader) matchVersion(t *Target, row sheet.Row, version, path string) {
	user, usual := row.Cells[sheet.User], r.Credentials[r.defaultCredential()]
	var fitting []*Credential
	for _, c := range r.Credentials {
		if c.Version == version && (version != "3" || user == "" || c.User == user) {
			fitting = append(fitting, c)
		}
	}
	switch {
	case len(fitting) == 1 && (fitting[0] == usual || version == "3" && user != ""):
		t.Credential = fitting[0].Name
	case usual != nil && usual.Version == version:
		if t.Credential = usual.Name; version == "3" && user != "" && user != usual.User {
			r.warn(row.Line, sheet.User, fmt.Sprintf("has no password, so credential %s is used, whose user is another: add a credential for this one", usual.Name))
		}
	case len(fitting) == 1:
		t.Credential = fitting[0].Name
		r.warn(row.Line, sheet.Version, fmt.Sprintf("is %s, so credential %s is used, which alone has it: to choose another, add a credential column", version, t.Credential))
	case usual != nil && version != "3" && usual.Version != "3":
		t.Credential = r.ownCommunity(t, version, usual.Community, path).Name
	default:
		r.fail(path+".version", "is %s, and the row has no secret: name a credential of that version in a credential column, or in default_credential", version)
		r.failed[path] = true
	}
}
