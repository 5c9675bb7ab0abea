# The console. Prometheus should scrape this Service's endpoints, not its address.
apiVersion: v1
kind: Service
metadata:
  {{- include "mibflow.metadata" (list . "") | nindent 2 }}
spec:
  selector:
    {{- include "mibflow.selector" (list . "mediator") | nindent 4 }}
  ports:
    - {name: http, protocol: TCP, port: 9739, targetPort: http}
{{- range $kind, $input := pick .Values "traps" "flows" }}
{{- if $input.enabled }}
{{- $service := $input.service }}
{{- $keys := list "clusterIP" "sessionAffinity" "ipFamilyPolicy" "ipFamilies" }}
{{- if ne $service.type "ClusterIP" }}{{ $keys = append $keys "externalTrafficPolicy" }}{{ end }}
{{- if eq $service.type "LoadBalancer" }}{{ $keys = concat $keys (list "loadBalancerIP" "loadBalancerClass" "loadBalancerSourceRanges") }}{{ end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "mibflow.metadata" (list $ (print "-" $kind)) | nindent 2 }}
  {{- with $service.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  type: {{ $service.type }}
  {{- range $key := $keys }}
  {{- with get $service $key }}
  {{ $key }}: {{ toJson . }}
  {{- end }}
  {{- end }}
  selector:
    {{- include "mibflow.roleSelector" (list $ "ingest") | nindent 4 }}
  ports:
    - name: {{ $kind }}
      protocol: UDP
      port: {{ $service.port }}
      targetPort: {{ $kind }}
      {{- if and $service.nodePort (ne $service.type "ClusterIP") }}
      nodePort: {{ $service.nodePort }}
      {{- end }}
{{- end }}
{{- end }}
