package console

const (
	reasonRefused = "refused"
	// These two are the console's own, for metrics without a reason.
	reasonSetAside = "set_aside"
	reasonMissing  = "missing"
)

// reason is what the console knows of a reason for drops. One that it does not know counts as a loss.
type reason struct {
	why string
	// routine marks what the protocol or the configuration asks for.
	routine bool
	// nothing marks what is counted only to balance the accounts: there was no data to leave out.
	nothing bool
	// full marks a loss for want of room on the bus.
	full bool
	// severe marks a loss of good data, which no device or sender is to blame for.
	severe bool
}

func reasons() map[string]reason {
	return map[string]reason{
		"malformed":            {why: "Not valid SNMP"},
		"unsupported_version":  {why: "Not SNMPv1, v2c or v3"},
		"wrong_security_model": {why: "A security model other than USM"},
		"wrong_community":      {why: "The community is not among traps.credentials"},
		"source_not_allowed":   {why: "The credential does not allow the source network"},
		"not_a_notification":   {why: "Neither a trap nor an inform"},
		"no_trap_oid":          {why: "No readable snmpTrapOID"},
		"bad_context_name":     {why: "The context name is too long, not UTF-8, or a community"},
		"forwarding_loop":      {why: "A notification that we forwarded has come back: look at traps.forward, and at where that manager forwards"},
		"rate_limit":           {why: "The device is over traps.rate_limit"},
		"inform_too_big":       {why: "The inform's answer would exceed its own msgMaxSize"},
		"wrong_security_level": {why: "Not the security level that the SNMPv3 user has"},
		"not_in_time_window":   {why: "Outside SNMPv3's time window. ignore_time_window accepts a trap sender whose clock is at fault"},
		"unknown_user":         {why: "The SNMPv3 user is not among traps.credentials"},
		"unknown_engine_id":    {why: "An illegal engine ID, or an inform for another engine"},
		"wrong_auth_key":       {why: "The sender has another auth protocol or password"},
		"wrong_priv_key":       {why: "The sender has another priv protocol or password"},
		"engine_not_allowed":   {why: "The credential does not allow the engine ID"},
		"discovery":            {why: "SNMPv3 engine discovery, which was answered", routine: true, nothing: true},
		"repeated_inform":      {why: "A copy of an inform that had already come", routine: true, nothing: true},
		"denied_by_rule":       {why: "Ruled out by traps.allow or traps.deny", routine: true},
		"storm":                {why: "A device is storming while the bus is short of room, so the rest is kept for the others: mend the device, or set traps.rate_limit", severe: true},
		"socket_overflow":      {why: "The socket's buffer was full: raise traps.receive_buffer", severe: true},
		"bus_full":             {why: "The bus is full, because a later stage lags", severe: true, full: true},
		"bus_unavailable":      {why: "The bus could not be reached, or did not keep up", severe: true},

		"flow_source_not_allowed":  {why: "Flows from an address that is neither a target's nor in flows.networks"},
		"flow_malformed":           {why: "Not valid NetFlow or IPFIX, or data that does not fit its template"},
		"flow_unsupported_version": {why: "Not NetFlow v5, NetFlow v9 or IPFIX"},
		"flow_no_template":         {why: "The flows' template never came: have the exporter send it more often"},
		"flow_waiting_full":        {why: "Too many flows wait for their template: have the exporter send it more often"},
		"flow_storm":               {why: "An exporter floods while room for flows is short, so the rest is kept for the others", severe: true},
		"flow_socket_overflow":     {why: "The flow socket's buffer was full: raise flows.receive_buffer", severe: true},
		"flow_bus_full":            {why: "The room for flows is full, because a later stage lags: mend that, or raise flows.max_bytes", severe: true},
		"flow_bus_unavailable":     {why: "The bus could not be reached, or did not keep up with the flows", severe: true},
		"annotation_limit":         {why: "There is no room to keep more annotated values: annotate fewer or shorter columns"},

		"overrun":     {why: "The poll before it had not finished: lengthen the interval, or see the log for what it waited for"},
		"concurrency": {why: "The poll before it waited for other devices' polls: raise polling.concurrency, or add a node"},
		"late":        {why: "The node was paused or starved of processor time, or its clock was set forward"},
		"backoff":     {why: "The device does not answer, so it is asked less often", routine: true},

		"no_value":      {why: "The device sent NULL or an exception in place of a value", routine: true},
		"secret":        {why: "A key, a password or a community, which is never exported", routine: true},
		"row_too_large": {why: "The row is too large for the bus"},
		"not_stored":    {why: "The bus took only the first part of a large poll", severe: true},
		reasonMissing:   {why: "They were gone before they were read: the store was damaged, restored or purged", severe: true},
		reasonSetAside:  {why: "A bus message could not be decoded, and was set aside", severe: true},

		"filtered":          {why: "Ruled out by the collector's include or exclude", routine: true},
		"empty":             {why: "The poll found no rows, or the datagram had only templates", routine: true, nothing: true},
		"unsupported":       {why: "The program that the collector's key for names can't take it", routine: true},
		"unmapped":          {why: "No number in the mapping file: run mediator mapping add"},
		"type_mismatch":     {why: "The value does not fit its element in the mapping file"},
		"repeated_object":   {why: "A column contradicts the INDEX object that has its element"},
		"no_flow_element":   {why: "A meter's attribute that has no flow element", routine: true},
		"too_large":         {why: "Too large for any IPFIX message"},
		"template_limit":    {why: "No template ID is free: raise max_templates", severe: true},
		"drop_oldest":       {why: "The bus was full, so the oldest backlog was discarded", severe: true, full: true},
		"isolate":           {why: "The collector fell so far behind that its oldest backlog made way for the others", severe: true, full: true},
		reasonRefused:       {why: "Nothing listens at the collector's UDP address: start it, or mend its url", severe: true},
		"collector_removed": {why: "No egress node lists the collector any more, so its backlog was discarded"},
	}
}
