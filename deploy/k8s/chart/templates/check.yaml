{{- /* The check reads copies of the new files, since the release's own are not to change until it has passed. */ -}}
{{- if .Values.check.enabled }}
{{- $hook := dict "helm.sh/hook" "pre-install,pre-upgrade" "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded" }}
{{- $storage := include "mibflow.storage" (list . "check" "-check") | fromYaml }}
{{- $split := eq .Values.mode "split" }}
{{- $scheduling := include "mibflow.scheduling" (list .Values.scheduling (ternary .Values.ingest.scheduling dict $split)) | fromYaml }}
{{ include "mibflow.configMaps" (list . "-check" $hook) }}
{{ include "mibflow.secrets" (list . "-check" $hook) }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "mibflow.metadata" (list . "-check") | nindent 2 }}
  annotations:
    {{- toYaml $hook | nindent 4 }}
    helm.sh/hook-weight: "1"
    helm.sh/hook-output-log-policy: hook-failed
spec:
  backoffLimit: 0
  activeDeadlineSeconds: {{ .Values.check.timeoutSeconds }}
  template:
    metadata:
      labels:
        {{- include "mibflow.selector" (list . "mediator-check") | nindent 8 }}
        {{- with .Values.podLabels }}{{ toYaml . | nindent 8 }}{{ end }}
      {{- with .Values.podAnnotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      restartPolicy: Never
      {{- include "mibflow.pod" (list . (omit $scheduling "affinity" "topologySpreadConstraints")) | nindent 6 }}
      affinity:
        {{- with dig "affinity" "nodeAffinity" "" $scheduling }}
        nodeAffinity: {{ toJson . }}
        {{- end }}
        # A volume of targets or MIBs may be one that only a single node can mount.
        podAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    {{- include "mibflow.roleSelector" (list . "ingest") | nindent 20 }}
      containers:
        - name: mediator
          {{- include "mibflow.image" .Values.image | nindent 10 }}
          args: [check, --config, /etc/mediator/mediator.yaml]
          {{- include "mibflow.container" (list (ternary .Values.ingest .Values.onePod $split).resources .Values.extraEnv) | nindent 10 }}
          volumeMounts:
            {{- toYaml $storage.mounts | nindent 12 }}
      volumes:
        {{- toYaml $storage.volumes | nindent 8 }}
{{- end }}
