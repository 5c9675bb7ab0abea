apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
nameSuffix: -ingest
resources:
  - ../role
components:
  - ../../../base/ingest
labels:
  - pairs: {app.kubernetes.io/component: ingest}
    includeSelectors: true
patches:
  - target: {kind: Deployment}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --roles=ingest}
      # Keep receiving until the load balancer has stopped sending here.
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --stop-delay=20s}
      - {op: replace, path: /spec/template/spec/terminationGracePeriodSeconds, value: 70}
      - {op: replace, path: /spec/template/spec/containers/0/resources/requests, value: {cpu: 100m, memory: 192Mi}}
