package recipe

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/mib"
)

func (r *recipe) nfdump() {
	r.finish("# It needs no definitions. nfdump -R flows -o 'fmt:%%ts %%ra %%sap %%dap %%pkt %%byt' reads the flows.\n"+
		"mkdir -p flows\nnfcapd -b %s -p %s -w flows -t 60", r.host, r.port)
}

// pmacct has a plugin for flows and another for the rest, so that no row passes for a flow.
func (r *recipe) pmacct() {
	ofFlows := func(e *mapping.Element) bool { return e.Way != mapping.NoWay || r.onEveryRecord(e) }
	const noAddresses = "src host 0.0.0.0 and dst host 0.0.0.0" // it makes an IPv4 packet of any record
	var plugins []string
	var settings strings.Builder
	plugin := func(name, filter, native string, elements []*mapping.Element) {
		r.reserve(strings.Split(native, ","))
		plugins = append(plugins, "print["+name+"]")
		fmt.Fprintf(&settings, "aggregate[%s]: %s\naggregate_filter[%[1]s]: %[3]s\nprint_output_file[%[1]s]: $PWD/%[1]s.json\n",
			name, strings.Join(append([]string{native}, mapping.Primitives(elements)...), ","), filter)
	}
	if r.flows {
		plugin("flows", "not ("+noAddresses+")", "peer_src_ip,in_iface,out_iface,src_host,dst_host,proto,src_port,dst_port,sampling_rate",
			slices.DeleteFunc(slices.Clone(r.elements), func(e *mapping.Element) bool { return !ofFlows(e) }))
	}
	if r.values {
		plugin("values", noAddresses, "peer_src_ip,in_iface",
			append(mapping.Headings(), slices.DeleteFunc(slices.Clone(r.elements), func(e *mapping.Element) bool { return e.Way != mapping.NoWay })...))
	}
	r.file("primitives.lst", mapping.Pmacct(append(mapping.Headings(), r.elements...)))
	r.settings("nfacctd.conf", `nfacctd_ip: %s
nfacctd_port: %s
aggregate_primitives: $PWD/primitives.lst
plugins: %s
print_output: json
print_output_file_append: true
print_refresh_time: 10
%s`, r.host, r.port, strings.Join(plugins, ","), &settings)
	r.finish("nfacctd -f nfacctd.conf")
}

func (r *recipe) onEveryRecord(e *mapping.Element) bool {
	o := r.config.Catalog.Lookup(e.Object)
	return r.config.Annotates(e.Object) && o.Kind == mib.Scalar
}

func (r *recipe) goflow2() {
	native, elements := []string{"time_received_ns", "sampler_address"}, r.elements
	if r.flows {
		native = append(native, strings.Fields(`time_flow_start_ns time_flow_end_ns bytes packets src_addr dst_addr etype proto src_port dst_port
			in_if out_if next_hop src_as dst_as ip_tos tcp_flags`)...)
		// Its own sampling_rate comes only from options records.
		elements = append([]*mapping.Element{
			{Number: ipfix.SamplingInterval, Type: mapping.Unsigned, Name: "samplingInterval"},
			{Number: ipfix.SamplerRandomInterval, Type: mapping.Unsigned, Name: "samplerRandomInterval"},
		}, elements...)
	}
	r.reserve(slices.Concat(native, []string{"samplingInterval", "samplerRandomInterval"}))
	r.file("goflow2.yaml", mapping.Goflow2(elements, native))
	// Its default of two workers runs one's line into the other's, and may decode records ahead of their template.
	start := "goflow2 -listen " + quoted("netflow://"+r.address()+"?workers=1") + " -addr '' -format json -mapping goflow2.yaml"
	if !r.flows || !r.values {
		r.finish("%s", start)
		return
	}
	// A device's text can't match, since its quotes are escaped.
	r.finish(`# goflow2 prints every record as a flow, so this sets rows and notifications apart.
no_flow='"bytes":0,"packets":0,"src_addr":"","dst_addr":""'
{ %s |
  tee /dev/fd/3 | grep --line-buffered -aFv "$no_flow" >>flows.json; } 3>&1 | grep --line-buffered -aF "$no_flow" >>values.json`, start)
}

func (r *recipe) akvorado() {
	r.settings("akvorado-mediator.yaml", `inlet:
  flow:
    inputs:
      - {type: udp, decoder: netflow, listen: "%s"}
outlet: # before Akvorado 2.0, core belongs under inlet
  core:
    default-sampling-rate: 1 # it drops a flow that has none
`, r.address())
	r.finish("# Merge that into akvorado.yaml. Akvorado asks each flow's source address for its ports' names, so it needs keep_source.")
}

func (r *recipe) telegraf() {
	r.file("mediator.csv", mapping.Telegraf(r.elements))
	r.settings("mediator.conf", `[[inputs.netflow]]
  service_address = "udp://%s"
  protocol = "ipfix"
  private_enterprise_number_files = ["$PWD/mediator.csv"]

[[processors.converter]]
  namepass = ["netflow"]
  [processors.converter.fields]
    tag = ["exporter", "mib_context_name"]
`, r.address())
	r.finish("# Copy mediator.conf to /etc/telegraf/telegraf.d, and restart Telegraf.\n" +
		"# Before version 1.37 it has no signed type, so first: sed -i 's/,int$/,uint/' mediator.csv")
}

// logstash defines every element, since one that it lacked would cost the whole record.
func (r *recipe) logstash() {
	r.file("mediator.yaml", mapping.Logstash(r.collector.Mapping.All()))
	r.settings("mediator.conf", `input {
  %s {
    host => "%s"
    port => %s
    codec => netflow { versions => [10] ipfix_definitions => "$PWD/mediator.yaml" }
  }
}
`, r.input(), r.host, r.port)
	r.finish("# Copy mediator.conf to /etc/logstash/conf.d, and restart Logstash.")
}

func (r *recipe) filebeat() {
	r.file("mediator.yaml", mapping.Filebeat(r.elements))
	r.settings("filebeat-mediator.yml", `filebeat.inputs:
  - type: netflow
    host: "%s"
    protocols: [ipfix]
    max_message_size: 64KiB
    custom_definitions: ["$PWD/mediator.yaml"]
`, r.address())
	r.finish("# Merge filebeat-mediator.yml into filebeat.yml, and restart Filebeat.")
}

func (r *recipe) ipfixcol2() {
	for _, group := range mapping.ByEnterprise(r.elements) {
		r.file(fmt.Sprintf("mediator%d.xml", group[0].Enterprise), mapping.Libfds(group))
	}
	r.settings("input.xml", `<input>
  <name>mediator</name>
  <plugin>%s</plugin>
  <params><localPort>%s</localPort><localIPAddress>%s</localIPAddress></params>
</input>
`, r.input(), r.port, r.host)
	r.finish("# Copy any mediator*.xml to /etc/libfds/user/elements, put input.xml under inputPlugins in startup.xml, and restart ipfixcol2.")
}

func (r *recipe) libfixbuf() {
	r.file("mediator.xml", mapping.Libfixbuf(r.elements))
	if r.url.Scheme == "file" {
		r.finish("ipfixDump --element-file mediator.xml --data --in %s", quoted(r.url.Address))
	} else {
		r.finish("# Give mediator.xml to your program's --element-file, or to fbInfoModelReadXMLFile. The export describes its elements too (RFC 5610).")
	}
}
