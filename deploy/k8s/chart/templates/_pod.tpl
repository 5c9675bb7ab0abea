{{/* What every pod has, from the root and its scheduling. */}}
{{- define "mibflow.pod" -}}
automountServiceAccountToken: false
enableServiceLinks: false
{{- with (first .).Values.imagePullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
{{- range $key, $value := index . 1 }}
{{- if $value }}
{{ $key }}: {{ toJson $value }}
{{- end }}
{{- end }}
{{- end }}

{{/* What every container has, from its resources and its other variables. */}}
{{- define "mibflow.container" -}}
resources: {{ toJson (first .) }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
env:
  - {name: GOMEMLIMIT, value: {{ div (mul (include "mibflow.octets" (first .).limits.memory) 25) 33554432 }}MiB}
  {{- range index . 1 }}
  - {{ toJson . }}
  {{- end }}
{{- end }}

{{/* Scheduling, from a list of them: for each key, the last that has it. */}}
{{- define "mibflow.scheduling" -}}
{{- $merged := dict -}}
{{- range . }}{{ range $key, $value := . }}{{ if $value }}{{ $_ := set $merged $key $value }}{{ end }}{{ end }}{{ end -}}
{{ toYaml $merged }}
{{- end }}

{{/*
A mediator's volumes and mounts, from the root, its component, and the end of the names of our
ConfigMaps and Secrets. They are whole volumes, because the kubelet never updates a subPath.
*/}}
{{- define "mibflow.storage" -}}
{{- $ := first . -}}
{{- $component := index . 1 -}}
{{- $v := $.Values -}}
{{- $ours := printf "%s%%s%s" (include "mibflow.name" $) (index . 2) -}}
{{- $secrets := dict "console" (list ($v.secrets.console.existing | default (printf $ours "-console"))) -}}
{{- $sources := dict "/etc/mediator" (dict "name" "config" "configMap" (dict "name" (printf $ours ""))) -}}

{{- if has $component (list "all" "ingest" "check") -}}
  {{- $_ := set $secrets "snmp" (list ($v.secrets.snmp.existing | default (printf $ours "-snmp"))) -}}
  {{- with $v.targets.configMap | default (ternary "" (printf $ours "-targets") (empty $v.targets.csv)) -}}
    {{- $_ := set $sources "/etc/targets" (dict "name" "targets" "configMap" (dict "name" .)) -}}
  {{- end -}}
  {{- with $v.targets.volume }}{{ $_ := set $sources "/etc/targets" (merge (dict "name" "targets") .) }}{{ end -}}
{{- end -}}

{{- range $i, $name := $v.mibs.configMaps -}}
  {{- $_ := set $sources (printf "/etc/mibs/%d" $i) (dict "name" (printf "mibs-%d" $i) "configMap" (dict "name" $name)) -}}
{{- end -}}
{{- with $v.mibs.volume }}{{ $_ := set $sources "/etc/mibs/volume" (merge (dict "name" "mibs") .) }}{{ end -}}

{{- if include "mibflow.ownNats" $ -}}
  {{- $_ := set $secrets "bus" (list ($v.secrets.bus.existing | default (printf $ours "-bus")) "password") -}}
  {{- if $v.nats.tls.enabled -}}
    {{- $_ := set $secrets "bus-ca" (list ($v.nats.tls.existingSecret | default (printf $ours "-nats-tls")) "ca.crt") -}}
  {{- end -}}
{{- else if $v.externalNats.url -}}
  {{- with $v.externalNats.existingSecret }}{{ $_ := set $secrets "bus" (list . $v.externalNats.auth) }}{{ end -}}
  {{- with $v.externalNats.tls.caSecret }}{{ $_ := set $secrets "bus-ca" (list . "ca.crt") }}{{ end -}}
  {{- with $v.externalNats.tls.clientSecret }}{{ $_ := set $secrets "bus-client" (list . "tls.crt" "tls.key") }}{{ end -}}
{{- end -}}
{{- range $name, $secret := $secrets -}}
  {{- $_ := set $sources (print "/run/secrets/" $name) (merge (dict "name" $name) (include "mibflow.secretVolume" $secret | fromYaml)) -}}
{{- end -}}

{{- $volumes := $v.extraVolumes -}}
{{- $mounts := $v.extraVolumeMounts -}}
{{- range $path, $volume := $sources -}}
  {{- $volumes = append $volumes $volume -}}
  {{- $mounts = append $mounts (dict "name" $volume.name "mountPath" $path "readOnly" true) -}}
{{- end -}}
{{- if eq $component "all" -}}
  {{- $claim := $v.onePod.storage.existingClaim | default (include "mibflow.name" $) -}}
  {{- $volumes = append $volumes (dict "name" "data" "persistentVolumeClaim" (dict "claimName" $claim)) -}}
  {{- $mounts = append $mounts (dict "name" "data" "mountPath" "/var/lib/mediator") -}}
{{- end -}}
{{ dict "volumes" $volumes "mounts" $mounts | toYaml }}
{{- end }}
