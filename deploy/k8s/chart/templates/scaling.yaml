{{- if eq .Values.mode "split" }}
{{- range $component, $role := pick .Values "ingest" "shaper" "egress" }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "mibflow.metadata" (list $ (print "-" $component)) | nindent 2 }}
spec:
  maxUnavailable: 1
  # Without the bus no shaper or egress pod is ready, and that must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "mibflow.roleSelector" (list $ $component) | nindent 6 }}
{{- if $role.autoscaling.enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "mibflow.metadata" (list $ (print "-" $component)) | nindent 2 }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ include "mibflow.name" $ }}-{{ $component }}}
  minReplicas: {{ $role.replicas }}
  # A replica beyond bus.partitions would get no partition.
  maxReplicas: {{ min $role.autoscaling.maxReplicas (dig "bus" "partitions" 8 $.Values.config) | max $role.replicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: AverageValue, averageValue: {{ quote $role.autoscaling.cpu }}}
    {{- with $role.autoscaling.backlog }}
    - type: Pods
      pods:
        metric:
          name: mediator_backlog_observations
          selector:
            matchLabels: {stage: {{ $component }}}
        target: {type: AverageValue, averageValue: {{ int64 . | quote }}}
    {{- end }}
  behavior:
    # Each change moves partitions, so shrink slowly.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 120}
{{- end }}
{{- end }}
{{- end }}
