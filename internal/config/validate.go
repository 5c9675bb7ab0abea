package config

import (
	"cmp"
	"maps"
	"net"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/textfile"
)

// validator checks a Config for a process with certain roles.
type validator struct {
	*Config
	*source
	roles Roles
	// rowCredentials come from the targets file's cells. They join
	// Credentials last, so that no other row or key can name them.
	rowCredentials map[string]*Credential
	// What has been counted against the limits.
	targets, polls, otherAddresses int
}

// Validate checks everything, fills in defaults, and reads the MIBs and the
// targets file. Its error is Problems, with those that Read found among them.
// report gets the faults in MIB files, now and on later loads; it may be nil.
func (c *Config) Validate(roles Roles, report func(mib.Fault)) error {
	v := &validator{Config: c, source: &c.source, roles: roles, rowCredentials: map[string]*Credential{}}
	v.loadCatalog(report)
	v.validateProcess()
	c.Bus.validate(v)
	for _, name := range slices.Sorted(maps.Keys(c.Credentials)) {
		c.Credentials[name].Name = name
		c.Credentials[name].validate(v, "credentials."+name)
	}
	if c.DefaultCredential != "" && v.credential("default_credential", c.DefaultCredential) == nil {
		v.stopped = true // every target would repeat the mistake
	}
	c.Traps.validate(v)
	c.Flows.validate(v)
	c.Polling.validate(v)
	v.validateAnnotations()
	v.validateProfiles()
	paths := make([]string, len(c.Targets))
	for i := range paths {
		paths[i] = item("targets", i)
		v.admit(c.Targets[i], paths[i])
	}
	if len(c.Collectors) > maxCollectors {
		v.stop("collectors", "has %d, and the limit is %d: send to a relay that copies the export", len(c.Collectors), maxCollectors)
	}
	if c.TargetsFile != "" && roles.Ingest && !v.done() {
		paths = append(paths, v.readTargetsFile()...)
	}
	if !v.done() {
		v.validateSources()
		v.validateTargets(paths)
		maps.Copy(c.Credentials, v.rowCredentials)
	}
	if !v.done() {
		v.validateCollectors()
	}
	c.WhenFullChosen = c.source.lines["bus.when_full"] != 0
	c.source.lines = nil // a large inventory's line numbers are not worth keeping
	return c.source.err()
}

func (v *validator) loadCatalog(report func(mib.Fault)) {
	var paths []string
	for i, path := range v.MIBs {
		if v.done() {
			break
		}
		if _, err := os.Stat(string(path)); err != nil {
			v.fail(item("mibs", i), "%v", err)
		} else {
			paths = append(paths, string(path))
		}
	}
	var err error
	if v.Catalog, err = mib.Load(paths, report); err != nil {
		v.fail("mibs", "%v", err)
		v.Catalog = mib.Builtin()
	}
}

func (v *validator) validateProcess() {
	if v.Node == "" {
		v.Node, _ = os.Hostname() // nameless is good enough: nodes are told apart by a random ID
	}
	if v.DataDir == "" && v.Bus.Embedded() {
		v.fail("data_dir", "is required without bus.url")
	}
	v.atLeast("drain_timeout", v.Drain, time.Second)
	v.atLeast("stop_delay", v.StopDelay, 0)
	if v.HTTP.History != 0 && v.HTTP.History < minHistory {
		v.fail("http.history", "is %v, and must be at least %v, or 0 for none", v.HTTP.History, minHistory)
	}
	if v.HTTP.Listen != "" {
		_, port, err := net.SplitHostPort(v.HTTP.Listen)
		if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
			v.fail("http.listen", "%q is not an address such as %s", v.HTTP.Listen, DefaultHTTP)
		}
	}
}

// minHistory leaves the console room for a large switch.
const minHistory Size = 4e6

// plainName matches names that can be part of a NATS stream, key or subject.
var plainName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$`)

// minStreamBytes lets a stream hold two of the largest messages.
const minStreamBytes = 2 << 20

func (v *validator) room(path string, size Size) {
	if least := Size(2 * v.Bus.Partitions * minStreamBytes); size < least {
		v.fail(path, "is %s, and %d partitions need at least %s", size, v.Bus.Partitions, least)
	}
}

func (b *Bus) validate(v *validator) {
	if !plainName.MatchString(b.Name) {
		v.fail("bus.name", "%q must be 1 to 63 letters, digits, - and _", b.Name)
	}
	v.room("bus.max_bytes", b.MaxBytes)
	if b.Embedded() {
		if b.Replicas > 1 {
			v.fail("bus.replicas", "the embedded bus keeps one copy; more need a NATS cluster in bus.url")
		}
		if v.roles != AllRoles() {
			v.fail("bus.url", "is required to run only some roles: the embedded bus can't be shared")
		}
		return
	}
	for server := range strings.SplitSeq(b.URL.Reveal(), ",") {
		if server = strings.TrimSpace(server); !strings.Contains(server, "://") {
			server = "nats://" + server
		}
		if u, err := url.Parse(server); err != nil || u.Host == "" || !slices.Contains([]string{"nats", "tls", "ws", "wss"}, u.Scheme) {
			v.fail("bus.url", "must list URLs such as nats://nats.example.net:4222 or tls://nats.example.net:4222")
		}
	}
	if _, err := b.TLS.Load(); err != nil {
		v.fail("bus.tls", "%v", err)
	}
	if _, err := textfile.Read(string(b.CredentialsFile), maxSecretMiB); b.CredentialsFile != "" && err != nil {
		v.fail("bus.credentials_file", "%v", err)
	}
}

func (v *validator) atLeast(path string, d, least time.Duration) {
	if d < least {
		v.fail(path, "is %s, and must be at least %s", d, least)
	}
}

// objects looks up each object's OID.
func (v *validator) objects(path string, objects Objects) {
	for i := 0; i < len(objects) && !v.done(); i++ {
		var err error
		if objects[i].OID, err = v.Catalog.Resolve(objects[i].Name); err != nil {
			v.fail(item(path, i), "%v", err)
		}
	}
}

// credential returns the credential with this name, or nil. The name is not
// quoted unless it is a near miss, because people put the community there.
func (v *validator) credential(path, name string) *Credential {
	c := cmp.Or(v.Credentials[name], v.rowCredentials[name])
	if c != nil || v.done() {
		return c
	}
	names := slices.Sorted(maps.Keys(v.Credentials))
	switch message := unknown("credential", name, names); {
	case len(names) == 0:
		v.fail(path, "must name one of the credentials, and none is defined")
	case name == "":
		v.fail(path, "must name one of the credentials: %s; or set default_credential", strings.Join(names, ", "))
	case strings.Contains(message, "did you mean"):
		v.fail(path, "%s", message)
	default:
		v.fail(path, "must name one of the credentials: %s", strings.Join(names, ", "))
	}
	return nil
}

// defaultCredential returns the name that a target may leave out, if there is one.
func (v *validator) defaultCredential() string {
	if v.DefaultCredential != "" || len(v.Credentials) != 1 {
		return v.DefaultCredential
	}
	return slices.Collect(maps.Keys(v.Credentials))[0]
}
