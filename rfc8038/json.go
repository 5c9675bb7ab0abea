package rfc8038

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/mibflow/mibflow/internal/naming"
)

// MarshalJSON returns the record as AppendJSON writes it.
func (r Record) MarshalJSON() ([]byte, error) { return r.AppendJSON(nil), nil }

// MarshalJSON returns the row as it is in a record.
func (r Row) MarshalJSON() ([]byte, error) { return appendRow(nil, &r), nil }

// MarshalJSON returns the value as it is in a record.
func (v Value) MarshalJSON() ([]byte, error) { return appendValue(nil, &v), nil }

// UnmarshalJSON keeps every digit of a number.
func (v *Value) UnmarshalJSON(text []byte) error {
	if v == nil {
		return errors.New("rfc8038: UnmarshalJSON needs a Value to fill, not nil")
	}
	type fields Value
	wire := struct {
		*fields
		Value json.RawMessage `json:"value"`
	}{fields: (*fields)(v)}
	if err := json.Unmarshal(text, &wire); err != nil {
		return err
	}
	if len(wire.Value) > 0 && wire.Value[0] == '"' {
		return json.Unmarshal(wire.Value, &v.Value)
	}
	v.Value = string(wire.Value)
	return nil
}

// AppendJSON appends the record as one line, without the line's end. The line is
// what "mediator collect --json" prints, and is safe on a terminal.
func (r *Record) AppendJSON(b []byte) []byte {
	if r == nil {
		return append(b, "null"...)
	}
	b = appendString(append(b, `{"kind":`...), string(r.Kind))
	b = append(r.Time.AppendFormat(append(b, `,"time":"`...), naming.TimeLayout(r.Time)), '"')
	if r.FlowID != 0 {
		// Quoted, because a reader that rounds it would take two observations for one.
		b = appendText(b, "flow_id", strconv.FormatUint(r.FlowID, 10))
	}
	if r.Device.IsValid() {
		b = appendText(b, "device", r.Device.String())
	}
	b = appendText(b, "engine_id", r.EngineID)
	b = appendString(appendKey(b, "context"), r.Context)
	b = strconv.AppendUint(appendKey(b, "domain"), uint64(r.Domain), 10)
	b = appendText(appendText(b, "exporter", r.Exporter), "captured", r.Captured)
	b = appendText(appendText(b, "notification", r.Notification), "notification_oid", r.NotificationOID)
	b = appendList(b, "scalars", r.Scalars, appendValue)
	b = appendList(b, "rows", r.Rows, appendRow)
	return append(appendList(b, "elements", r.Elements, appendValue), '}')
}

func appendRow(b []byte, r *Row) []byte {
	b = appendString(append(b, `{"entry":`...), r.Entry)
	b = appendText(appendText(appendText(b, "table", r.Table), "oid", r.OID), "suffix", r.Suffix)
	if r.Empty {
		b = append(b, `,"empty":true`...)
	}
	b = appendList(b, "index", r.Index, appendValue)
	return append(appendList(b, "columns", r.Columns, appendValue), '}')
}

func appendValue(b []byte, v *Value) []byte {
	b = appendString(append(b, `{"name":`...), v.Name)
	b = appendText(appendText(appendText(b, "oid", v.OID), "instance", v.Instance), "element", v.Element)
	b = appendKey(appendText(b, "type", string(v.Type)), "value")
	if v.bare() {
		b = append(b, v.Value...)
	} else {
		b = appendString(b, v.Value)
	}
	b = appendString(appendKey(b, "display"), v.Display)
	b = appendText(appendText(appendText(b, "engine_id", v.EngineID), "context", v.Context), "captured", v.Captured)
	b = appendList(b, "items", v.Items, func(b []byte, item *[]Value) []byte { return appendArray(b, *item, appendValue) })
	return append(b, '}')
}

// bare reports a value that JSON takes without quotes.
func (v *Value) bare() bool {
	t := naming.Type(v.Type)
	switch t {
	case naming.Float32, naming.Float64, naming.Boolean:
		return json.Valid([]byte(v.Value)) // not NaN or an infinity
	}
	return v.Value != "" && (t.IsSigned() || t.IsUnsigned())
}

func appendKey(b []byte, key string) []byte {
	return append(append(append(b, `,"`...), key...), `":`...)
}

func appendText(b []byte, key, text string) []byte {
	if text == "" {
		return b
	}
	return appendString(appendKey(b, key), text)
}

func appendList[T any](b []byte, key string, items []T, each func([]byte, *T) []byte) []byte {
	if len(items) == 0 {
		return b
	}
	return appendArray(appendKey(b, key), items, each)
}

func appendArray[T any](b []byte, items []T, each func([]byte, *T) []byte) []byte {
	b = append(b, '[')
	for i := range items {
		if i > 0 {
			b = append(b, ',')
		}
		b = each(b, &items[i])
	}
	return append(b, ']')
}

// appendString escapes more than JSON demands, since the line may reach a terminal.
func appendString(b []byte, text string) []byte {
	b = append(b, '"')
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			b = append(b, '\\', byte(r))
		case r >= ' ' && r <= '~':
			b = append(b, byte(r))
		case unicode.IsPrint(r):
			b = utf8.AppendRune(b, r)
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				b = fmt.Appendf(b, `\u%04x`, unit)
			}
		}
	}
	return append(b, '"')
}
