apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - statefulset.yaml
  - network.yaml
configMapGenerator:
  # NATS does not watch its file, so here the hash in the name restarts it.
  - name: nats
    files: [nats.conf]
