# No overlay lists this, so that "kubectl delete -k" leaves it, with the volumes and the backlog.
apiVersion: v1
kind: Namespace
metadata:
  name: mibflow
  labels:
    pod-security.kubernetes.io/enforce: restricted
    pod-security.kubernetes.io/warn: restricted
