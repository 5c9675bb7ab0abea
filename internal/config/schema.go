package config

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"time"
)

// schema is the part of JSON Schema that the configuration needs.
type schema struct {
	Dialect     string             `json:"$schema,omitempty"`
	Title       string             `json:"title,omitempty"`
	Description string             `json:"description,omitempty"`
	Type        []string           `json:"type,omitempty"`
	Enum        []json.RawMessage  `json:"enum,omitempty"`
	Pattern     string             `json:"pattern,omitempty"`
	Minimum     *int64             `json:"minimum,omitempty"`
	Maximum     *int64             `json:"maximum,omitempty"`
	Default     json.RawMessage    `json:"default,omitempty"`
	AnyOf       []*schema          `json:"anyOf,omitempty"`
	Items       *schema            `json:"items,omitempty"`
	Properties  map[string]*schema `json:"properties,omitempty"`
	// Others is false, or the schema of a map's values.
	Others json.RawMessage `json:"additionalProperties,omitempty"`
}

// Schema returns a JSON Schema of the file, for editors. It knows keys, types
// and ranges; only Validate knows what goes with what.
func Schema() []byte {
	s := schemaOf(reflect.ValueOf(Default()).Elem(), "")
	s.Dialect, s.Title = "http://json-schema.org/draft-07/schema#", "mediator configuration"
	text, _ := json.MarshalIndent(s, "", "  ") // plain fields can't fail
	return append(text, '\n')
}

// fresh returns what an item of a list or map starts as.
func fresh(t reflect.Type) reflect.Value { return reflect.New(t).Elem() }

func schemaOf(v reflect.Value, tag reflect.StructTag) *schema {
	if v.Kind() == reflect.Pointer {
		v = allocate(v)
	}
	switch t := v.Type(); {
	case t.Kind() == reflect.Struct && keysOf(t) != nil && isText(t):
		return &schema{AnyOf: []*schema{scalarSchema(t, tag), structSchema(v)}}
	case isText(t):
		return scalarSchema(t, tag)
	case t.Kind() == reflect.Slice:
		one := schemaOf(fresh(t.Elem()), tag)
		list := &schema{Type: []string{"array", "null"}, Items: one}
		if one.Properties != nil {
			return list
		}
		return &schema{AnyOf: []*schema{list, one}}
	case t.Kind() == reflect.Map:
		values, _ := json.Marshal(schemaOf(fresh(t.Elem()), tag)) // as above
		return &schema{Type: []string{"object", "null"}, Others: values}
	}
	return structSchema(v)
}

func structSchema(v reflect.Value) *schema {
	s := &schema{Type: []string{"object", "null"}, Properties: map[string]*schema{}, Others: json.RawMessage("false")}
	for _, k := range keysOf(v.Type()) {
		field := v.FieldByIndex(k.Index)
		text := defaultText(field)
		p := schemaOf(field, k.Tag)
		if p.Description = k.Tag.Get("doc"); text != "" {
			p.Default = jsonValue(text)
		}
		if s.Properties[k.name] = p; k.secret() {
			s.Properties[k.name+"_file"] = &schema{Type: []string{"string"}, Description: "A file that holds " + k.name + "."}
		}
	}
	return s
}

func scalarSchema(t reflect.Type, tag reflect.StructTag) *schema {
	const variable = `\$\{\w+\}`
	switch enum := tag.Get("enum"); {
	case t == reflect.TypeFor[time.Duration]():
		return &schema{Type: []string{"string", "integer"}, Pattern: `^(0|([0-9.]+(ns|us|ms|s|m|h))+)$|` + variable, Maximum: new(int64)}
	case t.Kind() == reflect.Bool:
		return &schema{Type: []string{"boolean", "string"}, Pattern: variable}
	case enum != "":
		values := &schema{}
		for value := range strings.SplitSeq(enum, ",") {
			if values.Enum = append(values.Enum, fmt.Appendf(nil, "%q", value)); jsonValue(value)[0] != '"' {
				values.Enum = append(values.Enum, jsonValue(value))
			}
		}
		return &schema{AnyOf: []*schema{values, {Type: []string{"string"}, Pattern: variable}}}
	case t != reflect.TypeFor[Size]() && (fresh(t).CanInt() || fresh(t).CanUint()):
		low, high := numberRange(t, tag)
		return &schema{Type: []string{"integer", "string"}, Pattern: variable, Minimum: &low, Maximum: &high}
	}
	// An editor's YAML reader takes 0123 for a number and yes for true; ours keeps the text.
	return &schema{Type: []string{"string", "number", "boolean"}}
}

// defaultText returns a value as the file would write it, or "" for a zero.
func defaultText(v reflect.Value) string {
	if v.IsZero() || !isText(v.Type()) || v.Kind() == reflect.Pointer {
		return ""
	}
	text := fmt.Sprint(v.Interface())
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	return text
}

func jsonValue(text string) json.RawMessage {
	if json.Valid([]byte(text)) {
		return json.RawMessage(text)
	}
	return fmt.Appendf(nil, "%q", text)
}
