package config

import (
	"cmp"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"sync"

	"go.yaml.in/yaml/v3"

	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/textfile"
)

// decoder fills a Config from YAML nodes. The library's own decoder stops short
// of what users need: every mistake with its key, text such as 0123 left as
// written, and no secret quoted in an error.
type decoder struct {
	*Config
	roles Roles
	// Aliases may name one long list, or one file, for thousands of targets. Each is read once.
	lists       map[decodedList]reflect.Value
	secretFiles map[Path]Secret
}

type decodedList struct {
	node *yaml.Node
	as   reflect.Type
}

// longList is the length from which a list is worth remembering.
const longList = 8

// defaulter is a struct in a list or map that starts from more than zero values.
type defaulter interface{ setDefaults() }

// key is a struct field that the file can set.
type key struct {
	name string
	reflect.StructField
}

// keysByType saves reading a struct's tags again for every target.
var keysByType sync.Map

func keysOf(t reflect.Type) (keys []key) {
	if known, found := keysByType.Load(t); found {
		return known.([]key)
	}
	for i := range t.NumField() {
		if name := t.Field(i).Tag.Get("yaml"); name != "" {
			keys = append(keys, key{name, t.Field(i)})
		}
	}
	keysByType.Store(t, keys)
	return keys
}

func (k key) secret() bool { return k.Type == reflect.TypeFor[Secret]() }

func join(path, name string) string { return strings.TrimPrefix(path+"."+name, ".") }

func (d *decoder) decode(n *yaml.Node, v reflect.Value, path string, tag reflect.StructTag) {
	if v.Kind() == reflect.Pointer {
		v = allocate(v)
	}
	if d.source.done() {
		return
	}
	if d.source.lines[path] == 0 {
		d.source.lines[path] = n.Line
	}
	if n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	isText := isText(v.Type())
	switch {
	case n.Kind == yaml.ScalarNode && !strings.HasPrefix(n.ShortTag(), "!!"):
		d.source.fail(path, "starts with !, which YAML reads as a tag: put it in quotes")
	case n.ShortTag() == "!!null" && (n.Value == "" || !isText):
	case n.Kind == yaml.ScalarNode && isText:
		d.text(n.Value, v, path, tag)
	case v.Kind() == reflect.Slice:
		d.list(n, v, path, tag)
	case n.Kind == yaml.MappingNode && v.Kind() == reflect.Map:
		d.pairs(n, path, func(name string, value *yaml.Node) { d.entry(name, value, v, path) })
	case n.Kind == yaml.MappingNode && v.Kind() == reflect.Struct && keysOf(v.Type()) != nil:
		d.pairs(n, path, func(name string, value *yaml.Node) { d.field(name, value, v, path) })
	case isText:
		d.source.fail(path, "must be a single value; put it in quotes if it has [ or { in it")
	default:
		d.source.fail(path, "must be a mapping of keys to values")
	}
}

func allocate(pointer reflect.Value) reflect.Value {
	if pointer.IsNil() {
		pointer.Set(reflect.New(pointer.Type().Elem()))
		if fresh, ok := pointer.Interface().(defaulter); ok {
			fresh.setDefaults()
		}
	}
	return pointer.Elem()
}

// list also takes one item without brackets.
func (d *decoder) list(n *yaml.Node, v reflect.Value, path string, tag reflect.StructTag) {
	items := n.Content
	if n.Kind != yaml.SequenceNode {
		items = []*yaml.Node{n}
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	id, mistakes := decodedList{n, v.Type()}, len(d.source.problems)
	if earlier, found := d.lists[id]; found {
		reflect.Copy(v, earlier)
		return
	}
	for i, node := range items {
		d.decode(node, v.Index(i), item(path, i), tag)
		if node.ShortTag() == "!!null" && node.Value == "" {
			d.source.fail(item(path, i), "is empty")
		}
	}
	if len(items) >= longList && len(d.source.problems) == mistakes && v.Type().Elem().Kind() != reflect.Pointer {
		d.lists[id] = v
	}
}

// pairs visits a mapping's keys, and then those it merges in with <<.
func (d *decoder) pairs(n *yaml.Node, path string, visit func(name string, value *yaml.Node)) {
	seen := map[string]int{}
	for queue := []*yaml.Node{n}; len(queue) > 0 && !d.source.done(); queue = queue[1:] {
		m := queue[0]
		switch m.Kind {
		case yaml.AliasNode:
			queue = append(queue, m.Alias)
		case yaml.SequenceNode:
			queue = append(queue, m.Content...)
		case yaml.MappingNode:
			for i := 0; i < len(m.Content); i += 2 {
				name, at := m.Content[i], join(path, m.Content[i].Value)
				if line, twice := seen[name.Value]; name.ShortTag() == "!!merge" {
					queue = append(queue, m.Content[i+1])
				} else if !twice {
					seen[name.Value], d.source.lines[at] = name.Line, name.Line
					visit(name.Value, m.Content[i+1])
				} else if m == n {
					d.source.lines[at] = name.Line
					d.source.fail(at, "is already set on line %d", line)
				}
			}
		default:
			d.source.fail(path, "<< must merge a mapping")
		}
	}
}

// entry decodes over what the map has under that name, such as a built-in profile.
func (d *decoder) entry(name string, n *yaml.Node, m reflect.Value, path string) {
	if m.IsNil() {
		m.Set(reflect.MakeMap(m.Type()))
	}
	value := reflect.New(m.Type().Elem()).Elem()
	if old := m.MapIndex(reflect.ValueOf(name)); old.IsValid() {
		value.Set(old)
	}
	d.decode(n, value, join(path, name), "")
	m.SetMapIndex(reflect.ValueOf(name), value)
}

func (d *decoder) field(name string, n *yaml.Node, v reflect.Value, path string) {
	at := join(path, name)
	var allowed []string
	takesSecrets := false
	for _, k := range keysOf(v.Type()) {
		allowed = append(allowed, k.name)
		if k.secret() {
			allowed, takesSecrets = append(allowed, k.name+"_file"), true
		}
		switch field := v.FieldByIndex(k.Index); {
		case k.secret() && (name == k.name || name == k.name+"_file"):
			d.secret(n, field, join(path, k.name), name != k.name)
			return
		case name == k.name:
			d.decode(n, field, at, k.Tag)
			return
		}
	}
	if takesSecrets && (n.ShortTag() == "!!null" || strings.ContainsAny(name, ": ")) {
		// In {community: a,b} or {community:ab}, what YAML takes for a key is a secret.
		d.source.add(Problem{File: d.source.file, Line: d.source.lines[at], Key: path,
			Message: "has an unknown key without a value: put a space after each colon, and quotes around a value with a comma"})
		return
	}
	d.source.fail(at, "%s", unknown("key", name, allowed))
}

var ingestSecret = regexp.MustCompile(`^(credentials\.|(targets|inventories|discovery)\[)`)

func (d *decoder) secret(n *yaml.Node, v reflect.Value, path string, fromFile bool) {
	// Only ingest speaks SNMP, so other roles need not be given its secrets.
	if !d.roles.Ingest && ingestSecret.MatchString(path) {
		if !fromFile {
			text, _ := expand(n.Value) // what this role does not have, it can't give away
			d.source.secrets = append(d.source.secrets, secret.New(text))
		}
		return
	}
	if d.source.lines[path] != 0 && d.source.lines[path+"_file"] != 0 {
		d.source.fail(path, "is given both directly and through a file")
	}
	if fromFile {
		var file Path
		d.decode(n, reflect.ValueOf(&file).Elem(), path+"_file", "")
		v.Set(reflect.ValueOf(d.secretFile(file, path)))
	} else {
		d.decode(n, v, path, "")
		d.doubtPasted(n, path)
	}
	d.source.secrets = append(d.source.secrets, v.Interface().(Secret))
}

func (d *decoder) secretFile(file Path, path string) Secret {
	if known, found := d.secretFiles[file]; found || d.source.done() {
		return known
	}
	data, err := textfile.Read(string(file), maxSecretMiB)
	if err != nil {
		if !d.source.failed[path+"_file"] {
			d.source.fail(path+"_file", "%v", err)
			// People put the secret itself in place of its file's name.
			last := &d.source.problems[len(d.source.problems)-1]
			last.public = strings.ReplaceAll(err.Error(), cmp.Or(string(file), hidden), hidden)
		}
		d.source.failed[path] = true
		return Secret{}
	}
	text, guessed := textfile.Decode(data)
	if guessed {
		text = string(data) // a secret is octets, so don't convert what may be no text
	}
	d.secretFiles[file] = secret.New(strings.TrimRight(text, "\r\n"))
	return d.secretFiles[file]
}

func (d *decoder) path(name string) Path {
	if name == "" {
		return ""
	}
	if !filepath.IsAbs(name) {
		name = filepath.Join(filepath.Dir(d.source.file), name)
	}
	d.Files = append(d.Files, name)
	return Path(name)
}
