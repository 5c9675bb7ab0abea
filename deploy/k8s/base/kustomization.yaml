apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
# An overlay adds ./workload once for each Deployment that it has.
resources:
  - services.yaml
  - network-policies.yaml
