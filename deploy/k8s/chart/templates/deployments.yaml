{{- $v := .Values }}
{{- $split := eq $v.mode "split" }}
{{- $epoch := toDate "2006" "2000" }}
{{- $drain := sub ($epoch | mustDateModify ($v.config.drain_timeout | default "20s") | unixEpoch) (unixEpoch $epoch) }}
{{- range $component, $role := ternary (pick $v "ingest" "shaper" "egress") (dict "all" $v.onePod) $split }}
{{- $receives := has $component (list "all" "ingest") }}
{{- $onHost := and $receives $v.hostNetwork }}
{{- $selector := include "mibflow.roleSelector" (list $ $component) | fromYaml }}
{{- $storage := include "mibflow.storage" (list $ $component "") | fromYaml }}
{{- $spread := dict "topologyKey" "kubernetes.io/hostname" "maxSkew" 1 "whenUnsatisfiable" "ScheduleAnyway"
  "labelSelector" (dict "matchLabels" $selector) "matchLabelKeys" (list "pod-template-hash") }}
{{- $defaults := ternary (dict "topologySpreadConstraints" (list $spread)) dict $split }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "mibflow.metadata" (list $ (ternary (print "-" $component) "" $split)) | nindent 2 }}
spec:
  {{- if not $split }}
  # Only one process may have the embedded bus.
  replicas: 1
  strategy: {type: Recreate}
  {{- else }}
  {{- if not $role.autoscaling.enabled }}
  replicas: {{ $role.replicas }}
  {{- end }}
  minReadySeconds: 10
  strategy:
    type: RollingUpdate
    {{- if $onHost }}
    # A new pod needs the ports that the old one has.
    rollingUpdate: {maxSurge: 0, maxUnavailable: 1}
    {{- else }}
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
    {{- end }}
  {{- end }}
  selector:
    matchLabels:
      {{- toYaml $selector | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (dict) $selector $v.podLabels | toYaml | nindent 8 }}
      annotations:
        # Other keys are reloaded in place.
        mibflow/restart-keys: {{ include "mibflow.restartDigest" $ | quote }}
        {{- with $v.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      {{- include "mibflow.pod" (list $ (include "mibflow.scheduling" (list $defaults $v.scheduling $role.scheduling) | fromYaml)) | nindent 6 }}
      {{- if $onHost }}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      {{- end }}
      # Twice the stop delay, drain_timeout, and some to spare.
      terminationGracePeriodSeconds: {{ add (mul 2 ($role.stopDelaySeconds | default 0)) $drain 10 }}
      containers:
        - name: mediator
          {{- include "mibflow.image" $v.image | nindent 10 }}
          args:
            - run
            - --config
            - /etc/mediator/mediator.yaml
            {{- if $split }}
            - --roles={{ $component }}
            {{- end }}
            {{- with $role.stopDelaySeconds }}
            - --stop-delay={{ . }}s
            {{- end }}
          {{- include "mibflow.container" (list $role.resources $v.extraEnv) | nindent 10 }}
          ports:
            - {name: http, protocol: TCP, containerPort: 9739}
            {{- range $kind := list "traps" "flows" }}
            {{- if and $receives (get $v $kind).enabled }}
            - {name: {{ $kind }}, protocol: UDP, containerPort: {{ (get $v $kind).containerPort }}}
            {{- end }}
            {{- end }}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # kube-proxy moves a device's traps from a stopping pod only once this has failed.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 3
            failureThreshold: 2
          volumeMounts:
            {{- toYaml $storage.mounts | nindent 12 }}
      volumes:
        {{- toYaml $storage.volumes | nindent 8 }}
{{- end }}
