{{- define "mibflow.name" -}}
{{ .Values.fullnameOverride | default .Release.Name | trunc 40 | trimSuffix "-" }}
{{- end }}

{{/* These take a list: the root, and the value of app.kubernetes.io/name. */}}
{{- define "mibflow.selector" -}}
app.kubernetes.io/name: {{ index . 1 }}
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
{{- end }}

{{- define "mibflow.labels" -}}
{{ include "mibflow.selector" . }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
helm.sh/chart: {{ (first .).Chart.Name }}-{{ (first .).Chart.Version | replace "+" "_" }}
{{- end }}

{{/* The name, namespace and labels of a mediator's object, from the root and the end of the name. */}}
{{- define "mibflow.metadata" -}}
{{- $ := first . -}}
name: {{ include "mibflow.name" $ }}{{ index . 1 }}
namespace: {{ $.Release.Namespace | quote }}
labels:
  {{- include "mibflow.labels" (list $ (ternary "nats" "mediator" (hasPrefix "-nats" (index . 1)))) | nindent 2 }}
{{- end }}

{{/* Selects the pods that run a role, from the root and the role. The one pod's component is "all". */}}
{{- define "mibflow.roleSelector" -}}
{{- $ := first . -}}
{{ include "mibflow.selector" (list $ "mediator") }}
app.kubernetes.io/component: {{ ternary (index . 1) "all" (eq $.Values.mode "split") }}
{{- end }}

{{/* Not empty where the chart runs NATS. */}}
{{- define "mibflow.ownNats" -}}
{{ if and (eq .Values.mode "split") (not .Values.externalNats.url) }}true{{ end }}
{{- end }}

{{/* The host names of our servers, separated by commas. */}}
{{- define "mibflow.natsHosts" -}}
{{- $nats := printf "%s-nats" (include "mibflow.name" .) -}}
{{ range $i := until 3 }}{{ if $i }},{{ end }}{{ $nats }}-{{ $i }}.{{ $nats }}{{ end }}
{{- end }}

{{- define "mibflow.image" -}}
image: {{ ternary (printf "%s:%v" .repository .tag) (printf "%s@%s" .repository .digest) (empty .digest) | quote }}
imagePullPolicy: {{ .pullPolicy }}
{{- end }}

{{/* The octets in a size of Kubernetes (5Gi) or of mediator.yaml (2GiB). */}}
{{- define "mibflow.octets" -}}
{{- $text := ternary . (toJson .) (kindIs "string" .) | nospace | upper -}}
{{- $number := regexFind "^[0-9.]+" $text -}}
{{- $units := dict "" 1 "K" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "KI" 1024 "MI" 1048576 "GI" 1073741824 "TI" 1099511627776 -}}
{{- $unit := get $units (trimPrefix $number $text | trimSuffix "B") -}}
{{- if not (and $number $unit) }}{{ fail (printf "%v is not a size such as 512MiB" .) }}{{ end -}}
{{ mulf $number $unit | int64 }}
{{- end }}

{{/* What JetStream may take of its volume. The rest is for the file system and Raft's logs. */}}
{{- define "mibflow.natsRoom" -}}
{{ div (mul (include "mibflow.octets" .Values.nats.storage.size) 4) 5 }}
{{- end }}
