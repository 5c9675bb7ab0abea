package simulate

import (
	"strings"

	"github.com/mibflow/mibflow/internal/snmp"
)

// operate carries out the request (RFC 3416 section 4.2), with room octets for
// the answer's varbinds. It reports whether an agent answers such a request.
func (x *exchange) operate(view View, writable bool, room int) bool {
	request, v1 := &x.request.PDU, x.request.Version == snmp.V1
	if !x.readNames() {
		return false
	}
	x.list = x.list[:0]
	var status snmp.Status
	var index int
	switch {
	case request.Type == snmp.GetRequest || request.Type == snmp.GetNextRequest:
		status, index = x.read(view, v1, room)
	case request.Type == snmp.GetBulkRequest && !v1:
		x.bulk(view, room)
	case request.Type == snmp.SetRequest:
		status, index = x.set(view, writable, room)
	default:
		return false
	}
	x.response = snmp.PDU{Type: snmp.Response, RequestID: request.RequestID, Status: status, Index: int32(index)}
	switch {
	case v1 && status != snmp.NoError:
		x.response.Status, x.response.Varbinds = statusV1(status), request.Varbinds
	case status == snmp.TooBig:
	case status != snmp.NoError || request.Type == snmp.SetRequest:
		x.response.Varbinds = request.Varbinds
	default:
		x.response.Varbinds = snmp.Varbinds(snmp.View(x.list))
	}
	return true
}

func (x *exchange) readNames() bool {
	x.names = x.names[:0]
	var v snmp.Varbind
	for list := x.request.PDU.Varbinds; list.Next(&v); {
		if v.Name == "" {
			return false
		}
		x.names = append(x.names, v.Name)
	}
	return true
}

// read is GET and GETNEXT. SNMPv1 has no exceptions and no Counter64 (RFC 3584 section 4.2.2).
func (x *exchange) read(view View, v1 bool, room int) (snmp.Status, int) {
	for i, name := range x.names {
		var v snmp.Varbind
		if x.request.PDU.Type == snmp.GetRequest {
			v = view.Get(name)
		} else {
			for v = view.Next(name); v1 && v.Type == snmp.Counter64; {
				v = view.Next(v.Name)
			}
		}
		if v1 && (v.Type == snmp.Counter64 || v.Type >= snmp.NoSuchObject) {
			return snmp.NoSuchName, i + 1
		}
		if !x.add(v, room) {
			return snmp.TooBig, 0
		}
	}
	return snmp.NoError, 0
}

// bulk ends early when the message is full, or a whole repetition is past the
// end of the view (RFC 3416 section 4.2.3).
func (x *exchange) bulk(view View, room int) {
	single := min(max(int(x.request.PDU.Status), 0), len(x.names))
	for _, name := range x.names[:single] {
		if !x.add(view.Next(name), room) {
			return
		}
	}
	repeaters := x.names[single:]
	for left, more := x.request.PDU.Index, true; left > 0 && more; left-- {
		more = false
		for i, name := range repeaters {
			v := view.Next(name)
			if !x.add(v, room) {
				return
			}
			repeaters[i], more = v.Name, more || v.Type != snmp.EndOfMibView
		}
	}
}

func (x *exchange) add(v snmp.Varbind, room int) bool {
	size := len(x.list)
	if x.list = snmp.AppendVarbind(x.list, v); len(x.list) > room {
		x.list = x.list[:size]
		return false
	}
	return true
}

func (x *exchange) set(view View, writable bool, room int) (snmp.Status, int) {
	setter, ok := view.(Setter)
	switch {
	case len(x.request.PDU.Varbinds) > room:
		return snmp.TooBig, 0
	case len(x.names) == 0:
		return snmp.NoError, 0
	case !writable:
		return snmp.NoAccess, 1
	case !ok:
		return snmp.NotWritable, 1
	}
	varbinds := make([]snmp.Varbind, len(x.names))
	list := snmp.Varbinds(strings.Clone(string(x.request.PDU.Varbinds)))
	for i := range varbinds {
		if list.Next(&varbinds[i]); varbinds[i].Type == snmp.Invalid {
			return WrongEncoding, i + 1
		}
	}
	return setter.Set(varbinds)
}

// statusV1 is the table of RFC 3584 section 4.4.
func statusV1(status snmp.Status) snmp.Status {
	switch status {
	case WrongValue, WrongEncoding, WrongType, WrongLength, InconsistentValue:
		return BadValue
	case snmp.NoAccess, snmp.NotWritable, NoCreation, InconsistentName, snmp.AuthorizationError:
		return snmp.NoSuchName
	default:
		return min(status, snmp.GenErr)
	}
}
