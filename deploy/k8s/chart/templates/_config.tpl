{{/* mediator.yaml: the user's config, and the keys that must agree with the pods. */}}
{{- define "mibflow.config" -}}
{{- $v := .Values -}}
{{- $own := dict "http" (dict "listen" ":9739" "token_file" "/run/secrets/console/token") -}}
{{- if eq $v.mode "split" -}}
  {{- $_ := set $own "bus" (include "mibflow.bus" . | fromYaml) -}}
{{- else -}}
  {{- $_ := set $own "data_dir" "/var/lib/mediator/bus" -}}
{{- end -}}
{{- $config := deepCopy $v.config -}}
{{- range $kind := list "traps" "flows" -}}
  {{- if (get $v $kind).enabled -}}
    {{- /* A port alone takes IPv4 and IPv6. */ -}}
    {{- $_ := set $own $kind (dict "listen" (list (printf "udp://:%d" (int (get $v $kind).containerPort)))) -}}
  {{- else -}}
    {{- $_ := unset $config $kind -}}
  {{- end -}}
{{- end -}}
{{- if or $v.targets.csv $v.targets.configMap $v.targets.volume -}}
  {{- $_ := set $own "targets_file" (printf "/etc/targets/%s" $v.targets.file) -}}
{{- end -}}
{{- $mibs := include "mibflow.list" $config.mibs | fromJsonArray -}}
{{- range $i, $name := $v.mibs.configMaps }}{{ $mibs = append $mibs (printf "/etc/mibs/%d" $i) }}{{ end -}}
{{- if $v.mibs.volume }}{{ $mibs = append $mibs "/etc/mibs/volume" }}{{ end -}}
{{- if $mibs }}{{ $_ := set $own "mibs" $mibs }}{{ end -}}
{{ mergeOverwrite $config $own | toYaml }}
{{- end }}

{{- define "mibflow.bus" -}}
{{- if include "mibflow.ownNats" . -}}
{{- $scheme := ternary "tls" "nats" .Values.nats.tls.enabled -}}
url: {{ regexReplaceAll "[^,]+" (include "mibflow.natsHosts" .) (printf "%s://${0}:4222" $scheme) }}
replicas: 3
user: mediator
password_file: /run/secrets/bus/password
{{- if .Values.nats.tls.enabled }}
tls: {ca_file: /run/secrets/bus-ca/ca.crt}
{{- end }}
{{- else -}}
{{- with .Values.externalNats -}}
url: {{ .url | quote }}
{{- if .existingSecret }}
{{ .auth }}_file: /run/secrets/bus/{{ .auth }}
{{- if eq .auth "password" }}
user: {{ .user | quote }}
{{- end }}
{{- end }}
{{- if or .tls.caSecret .tls.clientSecret .tls.serverName }}
tls:
  {{- if .tls.caSecret }}
  ca_file: /run/secrets/bus-ca/ca.crt
  {{- end }}
  {{- if .tls.clientSecret }}
  cert_file: /run/secrets/bus-client/tls.crt
  key_file: /run/secrets/bus-client/tls.key
  {{- end }}
  {{- with .tls.serverName }}
  server_name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}

{{/* In mediator.yaml, one item needs no brackets. This gives it as a list, in JSON. */}}
{{- define "mibflow.list" -}}
{{ ternary . (compact (list .)) (kindIs "slice" .) | toJson }}
{{- end }}

{{/* A digest of the keys that a running mediator can't take up, as internal/config/restart.go has them. */}}
{{- define "mibflow.restartDigest" -}}
{{- $config := include "mibflow.config" . | fromYaml -}}
{{- $fixed := pick $config "data_dir" "node" "bus" -}}
{{- range $section, $keys := dict
  "log" (list "format")
  "http" (list "listen")
  "traps" (list "listen" "engine_id" "max_sources" "receive_buffer")
  "flows" (list "listen" "max_bytes" "receive_buffer")
  "polling" (list "concurrency") -}}
  {{- range $key := $keys -}}
    {{- $_ := set $fixed (printf "%s.%s" $section $key) (get (get $config $section | default dict) $key) -}}
  {{- end -}}
{{- end -}}
{{ toJson $fixed | sha256sum }}
{{- end }}

{{/* The ConfigMaps, from the root, the end of their names, and their annotations. */}}
{{- define "mibflow.configMaps" -}}
{{- $ := first . -}}
{{- $suffix := index . 1 -}}
{{- $annotations := index . 2 -}}
{{- $maps := dict "" (dict "mediator.yaml" (printf "%s\n" (include "mibflow.config" $))) -}}
{{- with $.Values.targets.csv }}{{ $_ := set $maps "-targets" (dict $.Values.targets.file .) }}{{ end -}}
{{- range $name, $files := $maps }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "mibflow.metadata" (list $ (print $name $suffix)) | nindent 2 }}
  {{- with $annotations }}
  annotations: {{ toJson . }}
  {{- end }}
data:
  {{- toYaml $files | nindent 2 }}
{{ end }}
{{- end }}
