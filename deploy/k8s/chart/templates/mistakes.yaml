{{- /* What the schema can't say, or could not explain. This file makes no object. */ -}}
{{- $v := .Values -}}

{{- $toBus := "externalNats, or nats.tls" -}}
{{- range $key, $instead := dict
  "data_dir" "onePod.storage" "targets_file" "targets" "stop_delay" "ingest.stopDelaySeconds"
  "http.listen" "the Service" "http.token" "secrets.console" "http.token_file" "secrets.console"
  "traps.listen" "traps.containerPort" "flows.listen" "flows.containerPort"
  "bus.url" $toBus "bus.url_file" $toBus "bus.user" $toBus "bus.password" $toBus "bus.password_file" $toBus
  "bus.token" $toBus "bus.token_file" $toBus "bus.credentials_file" $toBus "bus.tls" $toBus -}}
  {{- $path := splitList "." $key -}}
  {{- if hasKey (ternary $v.config (get $v.config (first $path) | default dict) (eq (len $path) 1)) (last $path) -}}
    {{- fail (printf "config.%s is set by the chart: use %s" $key $instead) -}}
  {{- end -}}
{{- end -}}

{{- if and $v.config.flows (not $v.flows.enabled) -}}
  {{- fail "config.flows needs flows.enabled: true" -}}
{{- end -}}
{{- range include "mibflow.list" $v.config.collectors | fromJsonArray -}}
  {{- if dig "keep_source" false . }}{{ fail "a collector's keep_source needs root and the host's network for egress, which the chart does not give" }}{{ end -}}
{{- end -}}
{{- if and $v.externalNats.url (ne $v.mode "split") -}}
  {{- fail "externalNats.url needs mode: split" -}}
{{- end -}}
{{- if gt (list $v.targets.csv $v.targets.configMap $v.targets.volume | compact | len) 1 -}}
  {{- fail "give only one of targets.csv, targets.configMap and targets.volume" -}}
{{- end -}}
{{- if gt (len $v.targets.csv) 1048000 -}}
  {{- fail "targets.csv is more than the 1 MiB that a ConfigMap holds: use targets.volume" -}}
{{- end -}}
{{- if and $v.secrets.snmp.existing $v.secrets.snmp.files -}}
  {{- fail "give only one of secrets.snmp.existing and secrets.snmp.files" -}}
{{- end -}}
{{- if not $v.secrets.snmp.existing -}}
  {{- range regexFindAll "/run/secrets/snmp/[-\\w.]+" (toJson $v.config) -1 -}}
    {{- if not (hasKey $v.secrets.snmp.files (base .)) -}}
      {{- fail (printf "config names %s: set secrets.snmp.files.%s, or name a Secret in secrets.snmp.existing" . (base .)) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}

{{- /* The buckets take 320 MiB, and 256 MiB more with flows or annotation. */ -}}
{{- $need := add (dig "bus" "max_bytes" "2GiB" $v.config | include "mibflow.octets") (mul 320 1048576) -}}
{{- if or $v.flows.enabled $v.config.annotate }}{{ $need = add $need (mul 256 1048576) }}{{ end -}}
{{- if $v.flows.enabled }}{{ $need = add $need (dig "flows" "max_bytes" "2GiB" $v.config | include "mibflow.octets") }}{{ end -}}
{{- if include "mibflow.ownNats" . -}}
  {{- if lt (include "mibflow.natsRoom" . | int64) $need -}}
    {{- fail (printf "nats.storage.size must be at least %dMi, or max_bytes lower" (div (mul $need 5) 4194304 | add1)) -}}
  {{- end -}}
{{- else if and (eq $v.mode "one-pod") (not $v.onePod.storage.existingClaim) -}}
  {{- if lt (include "mibflow.octets" $v.onePod.storage.size | int64) $need -}}
    {{- fail (printf "onePod.storage.size must be at least %dMi, or max_bytes lower" (div $need 1048576 | add1)) -}}
  {{- end -}}
{{- end -}}
