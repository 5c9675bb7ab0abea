apiVersion: apps/v1
kind: Deployment
metadata:
  name: mediator
spec:
  # Only one process may have the embedded bus.
  replicas: 1
  strategy: {type: Recreate}
  template:
    metadata:
      labels:
        app.kubernetes.io/component: all
        mibflow/egress: "true"
    spec:
      containers:
        - name: mediator
          resources:
            requests: {cpu: 100m, memory: 384Mi}
          volumeMounts:
            - {name: data, mountPath: /var/lib/mediator}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: mediator}
