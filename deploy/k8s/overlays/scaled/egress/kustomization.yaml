apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
nameSuffix: -egress
resources:
  - ../role
labels:
  - pairs: {app.kubernetes.io/component: egress}
    includeSelectors: true
  - pairs: {mibflow/egress: "true"}
    includeTemplates: true
patches:
  - target: {kind: Deployment}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --roles=egress}
