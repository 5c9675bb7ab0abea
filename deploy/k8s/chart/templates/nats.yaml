{{- if include "mibflow.ownNats" . }}
{{- $v := .Values }}
{{- $name := printf "%s-nats" (include "mibflow.name" .) }}
{{- $selector := include "mibflow.selector" (list . "nats") | fromYaml }}
{{- $conf := regexReplaceAll "max_file_store: .*" (.Files.Get "files/nats.conf") (print "max_file_store: " (include "mibflow.natsRoom" .)) }}
{{- if $v.nats.tls.enabled }}
  {{- $files := `cert_file: "/run/secrets/nats-tls/tls.crt", key_file: "/run/secrets/nats-tls/tls.key", ca_file: "/run/secrets/nats-tls/ca.crt"` }}
  {{- $conf = replace "\ncluster {" (printf "\ntls {%s}\n\ncluster {\n  tls {%s}" $files $files) $conf }}
{{- end }}
{{- $apart := dict "topologyKey" "kubernetes.io/hostname" "labelSelector" (dict "matchLabels" $selector) }}
{{- $zones := dict "topologyKey" "topology.kubernetes.io/zone" "maxSkew" 1 "whenUnsatisfiable" "ScheduleAnyway" "labelSelector" $apart.labelSelector }}
{{- /* Two servers on one node would lose the quorum with it. */}}
{{- $defaults := dict "topologySpreadConstraints" (list $zones)
  "affinity" (dict "podAntiAffinity" (dict "requiredDuringSchedulingIgnoredDuringExecution" (list $apart))) }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "mibflow.metadata" (list . "-nats") | nindent 2 }}
data:
  {{- dict "nats.conf" $conf | toYaml | nindent 2 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "mibflow.metadata" (list . "-nats") | nindent 2 }}
spec:
  clusterIP: None
  # The servers must find one another before any can be ready.
  publishNotReadyAddresses: true
  selector: {{ toJson $selector }}
  ports:
    - {name: client, protocol: TCP, port: 4222, targetPort: client}
    - {name: routes, protocol: TCP, port: 6222, targetPort: routes}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "mibflow.metadata" (list . "-nats") | nindent 2 }}
spec:
  maxUnavailable: 1
  selector: {matchLabels: {{ toJson $selector }}}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "mibflow.metadata" (list . "-nats") | nindent 2 }}
spec:
  replicas: 3
  serviceName: {{ $name }}
  # No server is ready without a quorum, so they must start together.
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector: {matchLabels: {{ toJson $selector }}}
  template:
    metadata:
      labels: {{ toJson $selector }}
      annotations:
        # The passwords are not part of this: a server that restarted with new ones could not rejoin the others.
        mibflow/nats-conf: {{ sha256sum $conf | quote }}
    spec:
      {{- include "mibflow.pod" (list . (include "mibflow.scheduling" (list $defaults $v.nats.scheduling) | fromYaml)) | nindent 6 }}
      terminationGracePeriodSeconds: 60
      containers:
        - name: nats
          {{- include "mibflow.image" $v.nats.image | nindent 10 }}
          args: [--config, /etc/nats/nats.conf]
          {{- $podName := dict "name" "POD_NAME" "valueFrom" (dict "fieldRef" (dict "fieldPath" "metadata.name")) }}
          {{- include "mibflow.container" (list $v.nats.resources (list $podName)) | nindent 10 }}
          ports:
            - {name: client, protocol: TCP, containerPort: 4222}
            - {name: routes, protocol: TCP, containerPort: 6222}
            - {name: monitor, protocol: TCP, containerPort: 8222}
          # As a lame duck, it hands over what it leads before it stops.
          lifecycle:
            preStop:
              exec:
                command: [/nats-server, --signal, ldm=1]
          # The full check passes once every stream has caught up, so a rolling
          # update takes the next server only when this one can stand in for it.
          startupProbe:
            httpGet: {path: /healthz, port: monitor}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 180
          livenessProbe:
            httpGet: {path: "/healthz?js-enabled-only=true", port: monitor}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: "/healthz?js-server-only=true", port: monitor}
            periodSeconds: 5
            timeoutSeconds: 5
          volumeMounts:
            - {name: config, mountPath: /etc/nats, readOnly: true}
            - {name: auth, mountPath: /run/secrets/nats, readOnly: true}
            - {name: data, mountPath: /data}
            {{- if $v.nats.tls.enabled }}
            - {name: tls, mountPath: /run/secrets/nats-tls, readOnly: true}
            {{- end }}
      volumes:
        - name: config
          configMap: {name: {{ $name }}}
        - name: auth
          {{- include "mibflow.secretVolume" (list ($v.secrets.bus.existing | default (print (include "mibflow.name" .) "-bus")) "auth.conf") | nindent 10 }}
        {{- if $v.nats.tls.enabled }}
        - name: tls
          {{- include "mibflow.secretVolume" (list ($v.nats.tls.existingSecret | default (print $name "-tls"))) | nindent 10 }}
        {{- end }}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $v.nats.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ $v.nats.storage.size }}}
{{- end }}
