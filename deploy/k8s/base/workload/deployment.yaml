apiVersion: apps/v1
kind: Deployment
metadata:
  name: mediator
  labels:
    app.kubernetes.io/name: mediator
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: mediator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: mediator
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Keep this above drain_timeout, plus twice any stop delay.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: mediator
          image: mediator:local
          args: [run, --config, /etc/mediator/mediator.yaml]
          env:
            # Keep this at about 80% of the memory limit.
            - {name: GOMEMLIMIT, value: 800MiB}
          ports:
            - {name: http, protocol: TCP, containerPort: 9739}
          # No CPU limit: a throttled process overflows its socket and misses its leases.
          resources:
            requests: {cpu: 50m, memory: 64Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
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
          # Whole volumes, because the kubelet never updates a subPath.
          volumeMounts:
            - {name: config, mountPath: /etc/mediator, readOnly: true}
            - {name: console, mountPath: /run/secrets/console, readOnly: true}
      volumes:
        - name: config
          configMap: {name: mediator}
        - name: console
          secret: {secretName: mediator-console, defaultMode: 0440}
