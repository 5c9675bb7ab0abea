# What every role has. Each role's folder adds its name and labels.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../../base/workload
  - scaling.yaml
patches:
  - path: deployment.yaml
