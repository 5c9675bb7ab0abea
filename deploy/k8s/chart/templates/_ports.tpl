{{/*
The ports of a network policy, in JSON, from a list of addresses and the protocol and port
that each scheme has unless the address gives another. Other schemes, such as file, need none.
*/}}
{{- define "mibflow.ports" -}}
{{- $schemes := index . 1 -}}
{{- $ports := list -}}
{{- range $address := first . -}}
  {{- $scheme := regexFind "^[A-Za-z]+://" (trim $address) -}}
  {{- $host := trim $address | trimPrefix $scheme | splitList "/" | first | splitList "?" | first | splitList "@" | last -}}
  {{- if regexMatch "^\\$\\{[^}]*\\}$|:[^\\]]*\\$\\{" $host -}}
    {{- fail (printf "the network policy can't tell the port of %s: write its scheme and port outside the variable" $host) -}}
  {{- end -}}
  {{- with get $schemes (trimSuffix "://" $scheme | lower) -}}
    {{- $port := regexFind "^([^:]*|\\[.*\\]):[0-9]+$" $host | splitList ":" | last | default (last .) -}}
    {{- $ports = append $ports (dict "protocol" (first .) "port" (toString $port | atoi)) -}}
  {{- end -}}
{{- end -}}
{{ uniq $ports | toJson }}
{{- end }}

{{/* The addresses in a list of mediator.yaml, in JSON, from the list and the key that has them. An item may be a bare address. */}}
{{- define "mibflow.addresses" -}}
{{- $key := index . 1 -}}
{{- $addresses := dict -}}
{{- range include "mibflow.list" (first .) | fromJsonArray -}}
  {{- $address := ternary . (dict $key .) (kindIs "map" .) | dig $key "" | toString -}}
  {{- /* Of thousands of bare hosts, one stands for all. */ -}}
  {{- $_ := set $addresses (ternary $address "host" (regexMatch "[:$]" $address)) true -}}
{{- end -}}
{{ keys $addresses | sortAlpha | toJson }}
{{- end }}

{{- define "mibflow.collectorPorts" -}}
{{ include "mibflow.ports" (list (include "mibflow.addresses" (list .Values.config.collectors "url") | fromJsonArray) (dict
  "tcp" (list "TCP" 4739) "udp" (list "UDP" 4739) "sctp" (list "SCTP" 4739) "tls" (list "TCP" 4740) "dtls" (list "UDP" 4740))) }}
{{- end }}

{{- define "mibflow.devicePorts" -}}
{{- $udp := list "UDP" 161 -}}
{{- $addresses := include "mibflow.addresses" (list .Values.config.targets "address") | fromJsonArray -}}
{{- $listed := include "mibflow.ports" (list $addresses (dict "" $udp "udp" $udp "tcp" (list "TCP" 161))) | fromJsonArray -}}
{{- range $key := list "discovery" "inventories" -}}
  {{- range include "mibflow.list" (get $.Values.config $key) | fromJsonArray -}}
    {{- with .port }}{{ $listed = append $listed (dict "protocol" "UDP" "port" (int .)) }}{{ end -}}
  {{- end -}}
{{- end -}}
{{ concat .Values.networkPolicy.devicePorts $listed | toJson | fromJsonArray | uniq | toJson }}
{{- end }}

{{/* The managers and the inventories that ingest reaches. */}}
{{- define "mibflow.serverPorts" -}}
{{- $udp := list "UDP" 162 -}}
{{- $managers := include "mibflow.addresses" (list (dig "traps" "forward" list .Values.config) "to") | fromJsonArray -}}
{{- $inventories := include "mibflow.addresses" (list .Values.config.inventories "url") | fromJsonArray -}}
{{ include "mibflow.ports" (list (concat $managers $inventories) (dict "" $udp "udp" $udp "http" (list "TCP" 80) "https" (list "TCP" 443))) }}
{{- end }}

{{- define "mibflow.externalNatsPorts" -}}
{{- $nats := list "TCP" 4222 -}}
{{ include "mibflow.ports" (list (splitList "," .Values.externalNats.url) (dict "" $nats "nats" $nats "tls" $nats "ws" (list "TCP" 80) "wss" (list "TCP" 443))) }}
{{- end }}

{{/* The peers of a rule, in JSON, from CIDRs. None means anywhere. */}}
{{- define "mibflow.peers" -}}
{{- $peers := list -}}
{{- range . }}{{ $peers = append $peers (dict "ipBlock" (dict "cidr" .)) }}{{ end -}}
{{ toJson $peers }}
{{- end }}
