apiVersion: v1
kind: Namespace
metadata:
  name: mibflow
  labels:
    pod-security.kubernetes.io/enforce: restricted
    pod-security.kubernetes.io/warn: restricted
