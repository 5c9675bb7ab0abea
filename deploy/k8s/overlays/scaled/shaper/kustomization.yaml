apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
nameSuffix: -shaper
resources:
  - ../role
labels:
  - pairs: {app.kubernetes.io/component: shaper}
    includeSelectors: true
patches:
  - target: {kind: Deployment}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --roles=shaper}
