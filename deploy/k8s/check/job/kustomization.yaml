# Turns the Deployment that runs ingest into a Job that only checks the configuration. It has the same image,
# variables and Secrets, and copies of the new ConfigMaps. ../../apply creates what is labelled here, and no more.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: {kind: ConfigMap}
    patch: |
      apiVersion: v1
      kind: ConfigMap
      metadata: {name: any, labels: {mibflow/check: "true"}}
  - target: &ingest
      kind: Deployment
      labelSelector: app.kubernetes.io/name=mediator,app.kubernetes.io/component notin (shaper,egress)
    path: unneeded.yaml
  - target: *ingest
    patch: |
      - {op: replace, path: /apiVersion, value: batch/v1}
      - {op: replace, path: /kind, value: Job}
      - {op: replace, path: /metadata/name, value: mediator-check}
      - {op: replace, path: /metadata/labels, value: {mibflow/check: "true"}}
      # No Service may choose its pod.
      - {op: replace, path: /spec/template/metadata/labels, value: {app.kubernetes.io/name: mediator-check}}
      - {op: add, path: /spec/backoffLimit, value: 0}
      - {op: add, path: /spec/activeDeadlineSeconds, value: 240}
transformers:
  - |
    apiVersion: builtin
    kind: SuffixTransformer
    metadata: {name: copies}
    suffix: -check
    fieldSpecs:
      - {kind: ConfigMap, path: metadata/name}
