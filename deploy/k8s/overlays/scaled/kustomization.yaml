apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: mibflow
resources:
  - ../../base
  - nats
  - ingest
  - shaper
  - egress
images:
  - {name: mediator, newName: mediator, newTag: local} # where you pushed the image
configMapGenerator:
  - name: mediator
    files: [mediator.yaml]
    # The mediator reloads the file in place. A hash in the name would restart it.
    options: {disableNameSuffixHash: true}
