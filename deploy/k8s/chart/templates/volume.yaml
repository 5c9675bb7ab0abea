{{- if and (eq .Values.mode "one-pod") (not .Values.onePod.storage.existingClaim) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "mibflow.metadata" (list . "") | nindent 2 }}
  annotations:
    # The backlog outlasts an uninstall, and a change of mode.
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with .Values.onePod.storage.className }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: {storage: {{ .Values.onePod.storage.size }}}
{{- end }}
