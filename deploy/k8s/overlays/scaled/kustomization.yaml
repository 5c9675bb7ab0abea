apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: mibflow
resources:
  - ../../base
  - nats
  - ingest
  - shaper
  - egress
patches:
  - target: {kind: Service, name: mediator-traps}
    patch: |
      - {op: add, path: /spec/selector/app.kubernetes.io~1component, value: ingest}
images:
  - {name: mediator, newName: mediator, newTag: local} # where you pushed the image
configMapGenerator:
  # With the hash in its name, a change rolls the pods. A bad file stops at the first, and "rollout undo" works.
  - name: mediator
    files: [mediator.yaml]
