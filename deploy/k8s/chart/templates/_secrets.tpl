{{/*
The Secrets that the chart makes, from the root, the end of their names, and their annotations.
What an earlier release generated is read back from the cluster, so an upgrade keeps it.
*/}}
{{- define "mibflow.secrets" -}}
{{- $ := first . -}}
{{- $suffix := index . 1 -}}
{{- $annotations := index . 2 -}}
{{- $v := $.Values -}}
{{- $secrets := dict -}}
{{- if not $v.secrets.snmp.existing -}}
  {{- $files := dict -}}
  {{- range $name, $text := $v.secrets.snmp.files }}{{ $_ := set $files $name (b64enc $text) }}{{ end -}}
  {{- $_ := set $secrets "-snmp" $files -}}
{{- end -}}
{{- if not $v.secrets.console.existing -}}
  {{- $stored := include "mibflow.stored" (list $ "-console") | fromJson -}}
  {{- $_ := set $secrets "-console" (dict "token" ($stored.token | default (randAlphaNum 48 | b64enc))) -}}
{{- end -}}
{{- if and (include "mibflow.ownNats" $) (not $v.secrets.bus.existing) -}}
  {{- $_ := set $secrets "-bus" (include "mibflow.busPasswords" $ | fromYaml) -}}
{{- end -}}
{{- if and (include "mibflow.ownNats" $) $v.nats.tls.enabled (not $v.nats.tls.existingSecret) -}}
  {{- $_ := set $secrets "-nats-tls" (include "mibflow.natsCertificates" $ | fromYaml) -}}
{{- end -}}
{{- range $name, $data := $secrets }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "mibflow.metadata" (list $ (print $name $suffix)) | nindent 2 }}
  {{- with $annotations }}
  annotations: {{ toJson . }}
  {{- end }}
data:
  {{- toYaml $data | nindent 2 }}
{{ end }}
{{- end }}

{{/* The data of one of our Secrets as the cluster has it, in JSON. */}}
{{- define "mibflow.stored" -}}
{{- $ := first . -}}
{{ (lookup "v1" "Secret" $.Release.Namespace (print (include "mibflow.name" $) (index . 1))).data | default dict | toJson }}
{{- end }}

{{- define "mibflow.busPasswords" -}}
{{- $stored := include "mibflow.stored" (list . "-bus") | fromJson -}}
{{- $generation := .Values.secrets.bus.generation | int | toString | b64enc -}}
{{- if eq (get $stored "generation") $generation -}}
{{ toYaml $stored }}
{{- else -}}
{{- $client := randAlphaNum 48 -}}
{{- $route := randAlphaNum 48 -}}
{{- $routes := regexReplaceAll "[^,]+" (include "mibflow.natsHosts" .) (printf "\"nats://route:%s@${0}:6222\"" $route) -}}
generation: {{ $generation }}
password: {{ b64enc $client }}
auth.conf: {{ printf "CLIENT_PASSWORD: %q\nROUTE_PASSWORD: %q\nROUTE_URLS: [%s]\n" $client $route $routes | b64enc }}
{{- end -}}
{{- end }}

{{- define "mibflow.natsCertificates" -}}
{{- with include "mibflow.stored" (list . "-nats-tls") | fromJson -}}
{{ toYaml . }}
{{- else -}}
{{- $ca := genCA "mibflow bus CA" 3650 -}}
{{- $server := genSignedCert "nats" nil (include "mibflow.natsHosts" . | splitList "," | toJson | fromJsonArray) 3650 $ca -}}
ca.crt: {{ b64enc $ca.Cert }}
tls.crt: {{ b64enc $server.Cert }}
tls.key: {{ b64enc $server.Key }}
{{- end -}}
{{- end }}

{{/* A Secret's volume source, from its name and the only keys to show, if not all. */}}
{{- define "mibflow.secretVolume" -}}
secret:
  secretName: {{ first . | quote }}
  defaultMode: 288 # 0440
  {{- with rest . }}
  items:
    {{- range . }}
    - {key: {{ . }}, path: {{ . }}}
    {{- end }}
  {{- end }}
{{- end }}
