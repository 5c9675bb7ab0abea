{{- if .Values.networkPolicy.enabled }}
{{- $v := .Values }}
{{- $mediators := include "mibflow.selector" (list . "mediator") | fromYaml | toJson }}
{{- $nats := include "mibflow.selector" (list . "nats") | fromYaml | toJson }}
{{- $dns := "{ports: [{protocol: UDP, port: 53}, {protocol: TCP, port: 53}]}" }}
# Nothing passes but this, and what the policies below allow. A rule with no ports or no peers
# would allow all, so each is left out where it has none.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "mibflow.metadata" (list . "") | nindent 2 }}
spec:
  podSelector: {matchLabels: {{ $mediators }}}
  policyTypes: [Ingress, Egress]
  {{- with $v.networkPolicy.monitoringFrom }}
  ingress:
    - from: {{ toJson . }}
      ports: [{protocol: TCP, port: 9739}]
  {{- end }}
  egress:
    - {{ $dns }}
    {{- if include "mibflow.ownNats" . }}
    - to: [{podSelector: {matchLabels: {{ $nats }}}}]
      ports: [{protocol: TCP, port: 4222}]
    {{- else if $v.externalNats.url }}
    - ports: {{ include "mibflow.externalNatsPorts" . }}
    {{- end }}
    {{- range $v.networkPolicy.extraEgress }}
    - {{ toJson . }}
    {{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "mibflow.metadata" (list . "-devices") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "mibflow.roleSelector" (list . "ingest") | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    {{- range pick $v "traps" "flows" }}
    {{- if .enabled }}
    - from: {{ include "mibflow.peers" $v.networkPolicy.deviceNetworks }}
      ports: [{protocol: UDP, port: {{ .containerPort }}}]
    {{- end }}
    {{- end }}
  egress:
    {{- with include "mibflow.devicePorts" . | fromJsonArray }}
    - to: {{ include "mibflow.peers" $v.networkPolicy.deviceNetworks }}
      ports: {{ toJson . }}
    {{- end }}
    {{- with include "mibflow.serverPorts" . | fromJsonArray }}
    - ports: {{ toJson . }}
    {{- end }}
{{- with include "mibflow.collectorPorts" . | fromJsonArray }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "mibflow.metadata" (list $ "-collectors") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "mibflow.roleSelector" (list $ "egress") | nindent 6 }}
  policyTypes: [Egress]
  egress:
    - to: {{ include "mibflow.peers" $v.networkPolicy.collectorNetworks }}
      ports: {{ toJson . }}
{{- end }}
{{- if include "mibflow.ownNats" . }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "mibflow.metadata" (list . "-nats") | nindent 2 }}
spec:
  podSelector: {matchLabels: {{ $nats }}}
  policyTypes: [Ingress, Egress]
  ingress:
    - from: [{podSelector: {matchLabels: {{ $mediators }}}}]
      ports: [{protocol: TCP, port: 4222}]
    {{- if $v.hostNetwork }}
    # No selector matches a pod that has its node's address.
    - from: {{ include "mibflow.peers" $v.networkPolicy.nodeNetworks }}
      ports: [{protocol: TCP, port: 4222}]
    {{- end }}
    - from: [{podSelector: {matchLabels: {{ $nats }}}}]
      ports: [{protocol: TCP, port: 6222}]
  egress:
    - {{ $dns }}
    - to: [{podSelector: {matchLabels: {{ $nats }}}}]
      ports: [{protocol: TCP, port: 6222}]
{{- end }}
{{- end }}
