package config

import (
	"encoding"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/secret"
)

// isText reports whether the file writes this type as a single value.
func isText(t reflect.Type) bool {
	if t == reflect.TypeFor[Secret]() || reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
		return true
	}
	return t.Kind() != reflect.Struct && t.Kind() != reflect.Slice && t.Kind() != reflect.Map
}

func (d *decoder) text(text string, v reflect.Value, path string, tag reflect.StructTag) {
	text, err := expand(text)
	if err == nil {
		err = d.set(text, v, tag)
	}
	if err != nil {
		d.source.fail(path, "%v", err)
	}
}

var variable = regexp.MustCompile(`\$?\$\{[A-Za-z_]\w*\}`)

// expand replaces ${NAME} by that environment variable, and $${NAME} by ${NAME}.
func expand(text string) (expanded string, err error) {
	if !strings.Contains(text, "${") {
		return text, nil
	}
	expanded = variable.ReplaceAllStringFunc(text, func(match string) string {
		if strings.HasPrefix(match, "$$") {
			return match[1:]
		}
		name := match[2 : len(match)-1]
		value, set := os.LookupEnv(name)
		if !set {
			err = fmt.Errorf("the environment variable %s is not set", name)
		}
		return value
	})
	return expanded, err
}

func (d *decoder) set(text string, v reflect.Value, tag reflect.StructTag) (err error) {
	switch target := v.Addr().Interface().(type) {
	case *Secret:
		*target = secret.New(text)
	case *Path:
		*target = d.path(text)
	case *time.Duration:
		if *target, err = time.ParseDuration(text); err != nil || *target < 0 {
			return fmt.Errorf("%q is not a duration such as 500ms, 30s or 5m", text)
		}
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *bool:
		*target, err = parseBool(text)
	default:
		return setByKind(text, v, tag)
	}
	return err
}

func setByKind(text string, v reflect.Value, tag reflect.StructTag) error {
	if v.Kind() == reflect.String {
		value, err := choose(text, tag.Get("enum"))
		v.SetString(value)
		return err
	}
	low, high := numberRange(v.Type(), tag)
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < low || n > high {
		return fmt.Errorf("%q is not a whole number from %d to %d", text, low, high)
	}
	v.Set(reflect.ValueOf(n).Convert(v.Type()))
	return nil
}

// numberRange reads a range tag; without one, a number may be anything from 0 that fits.
func numberRange(t reflect.Type, tag reflect.StructTag) (low, high int64) {
	if _, err := fmt.Sscanf(tag.Get("range"), "%d,%d", &low, &high); err == nil {
		return low, high
	}
	if bits := t.Bits(); bits < 64 && reflect.Zero(t).CanUint() {
		return 0, 1<<bits - 1
	}
	return 0, 1<<31 - 1
}

// choose returns the item of an enum tag that text names, in any case and with
// or without hyphens. An empty tag allows everything.
func choose(text, enum string) (string, error) {
	if enum == "" {
		return text, nil
	}
	fold := func(s string) string { return strings.NewReplacer("-", "", "_", "").Replace(strings.ToLower(s)) }
	aliases := map[string]string{"sha": "sha1", "aes128": "aes", "v1": "1", "2": "2c", "v2": "2c", "v2c": "2c", "v3": "3"}
	allowed := strings.Split(enum, ",")
	for _, value := range allowed {
		if fold(value) == fold(text) || fold(value) == aliases[fold(text)] {
			return value, nil
		}
	}
	// The keys auth and priv sit beside their passwords, which are at least this long.
	if len(text) >= 8 && (slices.Contains(allowed, "MD5") || slices.Contains(allowed, "DES")) {
		return "", fmt.Errorf("names no protocol; use %s", strings.Join(allowed, ", "))
	}
	return text, fmt.Errorf("%q is not allowed; use %s", text, strings.Join(allowed, ", "))
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false", text)
}

// Set gives a key of a struct in this package the value that text would give it
// in the file. Command-line flags use it, so that they read and fail alike.
func Set[T Config | HTTP | Log | Traps | Flows | Credential | Target | Discovery | Collector](into *T, name string, texts ...string) error {
	return setKey(reflect.ValueOf(into).Elem(), name, texts)
}

func setKey(v reflect.Value, name string, texts []string) error {
	d := decoder{Config: &Config{}}
	for _, k := range keysOf(v.Type()) {
		if k.name != name {
			continue
		}
		for _, text := range texts {
			field := v.FieldByIndex(k.Index)
			if field.Kind() == reflect.Slice {
				field.Set(reflect.Append(field, reflect.Zero(field.Type().Elem())))
				field = field.Index(field.Len() - 1)
			}
			if field.Kind() == reflect.Pointer {
				field = allocate(field)
			}
			if err := d.set(text, field, k.Tag); err != nil {
				return err
			}
		}
		return nil
	}
	return fmt.Errorf("unknown key %q", name)
}
