apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: mibflow
# volume.yaml is not listed, so that "kubectl delete -k" leaves the backlog.
resources:
  - ../../base
  - ../../base/workload
components:
  - ../../base/ingest
patches:
  - path: deployment.yaml
  - target: {kind: Service, name: mediator-traps}
    patch: |
      - {op: add, path: /spec/selector/app.kubernetes.io~1component, value: all}
images:
  - {name: mediator, newName: mediator, newTag: local} # where you pushed the image
configMapGenerator:
  - name: mediator
    files: [mediator.yaml]
    # The mediator reloads the file in place. A hash in the name would restart it, and lose traps.
    options: {disableNameSuffixHash: true}
