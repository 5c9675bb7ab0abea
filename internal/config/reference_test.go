package config

import (
	"flag"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the schema and the reference tables")

const referenceMark = "<!-- The rest is made from internal/config by: go test ./internal/config -update -->\n"

// reference writes a table of a struct's keys, and then one for each struct below it that has none yet.
func reference(out *strings.Builder, v reflect.Value, path string, tables map[reflect.Type]string) {
	title := "`" + path + "`"
	if path == "" {
		title = "Top level"
	}
	fmt.Fprintf(out, "\n### %s\n\n| Key | Default | Meaning |\n|---|---|---|\n", title)
	var below []func()
	for _, k := range keysOf(v.Type()) {
		field, at, meaning := v.FieldByIndex(k.Index), join(path, k.name), k.Tag.Get("doc")
		name, value := "`"+k.name+"`", defaultText(field)
		if k.secret() {
			name += ", `" + k.name + "_file`"
		}
		if value != "" {
			value = "`" + value + "`"
		}
		if enum := k.Tag.Get("enum"); enum != "" {
			meaning += " One of `" + strings.ReplaceAll(enum, ",", "`, `") + "`."
		}
		if limits := k.Tag.Get("range"); limits != "" {
			meaning += " From " + strings.Replace(limits, ",", " to ", 1) + "."
		}
		if suffix := map[reflect.Kind]string{reflect.Slice: "[]", reflect.Map: ".NAME"}[field.Kind()]; suffix != "" {
			field, at = fresh(field.Type().Elem()), at+suffix
		}
		if field.Kind() == reflect.Pointer {
			field = allocate(field)
		}
		if field.Kind() == reflect.Struct && keysOf(field.Type()) != nil && k.Tag.Get("like") == "" { // the table that it is like will do
			if first, written := tables[field.Type()]; written {
				meaning += fmt.Sprintf(" It has the keys of [`%s`](#%s).", first, strings.NewReplacer(".", "", "[]", "").Replace(strings.ToLower(first)))
			} else {
				tables[field.Type()] = at
				below = append(below, func() { reference(out, field, at, tables) })
			}
		}
		fmt.Fprintf(out, "| %s | %s | %s |\n", name, value, meaning)
	}
	for _, write := range below {
		write()
	}
}

func TestSchemaAndReferenceAreCurrent(t *testing.T) {
	const page = "../../docs/configuration.md"
	old, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	prose, _, _ := strings.Cut(string(old), referenceMark)
	var tables strings.Builder
	reference(&tables, reflect.ValueOf(Default()).Elem(), "", map[reflect.Type]string{})
	for path, want := range map[string]string{page: prose + referenceMark + tables.String(), "../../docs/mediator.schema.json": string(Schema())} {
		if *update {
			if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if got, _ := os.ReadFile(path); string(got) != want {
			t.Errorf("%s is out of date: run go test ./internal/config -update", path)
		}
	}
}
