apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: mediator
  namespace: mibflow
spec:
  accessModes: [ReadWriteOnce]
  resources:
    # At least bus.max_bytes plus 320 MiB.
    requests: {storage: 5Gi}
