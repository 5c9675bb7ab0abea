package config

import "reflect"

// NeedRestart returns the keys that differ between two configurations, and that
// a running process can't take up.
func NeedRestart(old, next *Config) (keys []string) {
	note := func(key string, changed bool) {
		if changed {
			keys = append(keys, key)
		}
	}
	note("data_dir", old.DataDir != next.DataDir)
	note("node", old.Node != next.Node)
	note("log.format", old.Log.Format != next.Log.Format)
	note("http.listen", old.HTTP.Listen != next.HTTP.Listen)
	note("http.history", old.HTTP.History != next.HTTP.History)
	// A running bus takes up another login, but not another kind of login.
	bus := next.Bus
	if (bus.User == "") == (old.Bus.User == "") && bus.Token.Empty() == old.Bus.Token.Empty() {
		bus.User, bus.Password, bus.Token = old.Bus.User, old.Bus.Password, old.Bus.Token
	}
	before, after := reflect.ValueOf(old.Bus), reflect.ValueOf(bus)
	for _, k := range keysOf(before.Type()) {
		note("bus."+k.name, !reflect.DeepEqual(before.FieldByIndex(k.Index).Interface(), after.FieldByIndex(k.Index).Interface()))
	}
	note("traps.listen", !reflect.DeepEqual(old.Traps.Listen, next.Traps.Listen))
	note("traps.engine_id", old.Traps.EngineID != next.Traps.EngineID)
	note("traps.max_sources", old.Traps.MaxSources != next.Traps.MaxSources)
	note("traps.receive_buffer", old.Traps.ReceiveBuffer != next.Traps.ReceiveBuffer)
	note("flows.listen", !reflect.DeepEqual(old.Flows.Listen, next.Flows.Listen))
	note("flows.max_bytes", old.Flows.MaxBytes != next.Flows.MaxBytes)
	note("flows.receive_buffer", old.Flows.ReceiveBuffer != next.Flows.ReceiveBuffer)
	note("polling.concurrency", old.Polling.Concurrency != next.Polling.Concurrency)
	return keys
}
