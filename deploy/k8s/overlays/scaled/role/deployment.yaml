apiVersion: apps/v1
kind: Deployment
metadata:
  name: mediator
spec:
  # There is no "replicas", or each apply would overrule the autoscaler.
  minReadySeconds: 10
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: mediator}
          matchLabelKeys: [pod-template-hash]
      containers:
        - name: mediator
          volumeMounts:
            - {name: bus, mountPath: /run/secrets/bus, readOnly: true}
      volumes:
        - name: bus
          secret: {secretName: mediator-bus, defaultMode: 0440}
