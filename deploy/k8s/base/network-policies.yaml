# Nothing passes but DNS, and what another policy allows.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: default
spec:
  podSelector:
    matchExpressions:
      - {key: app.kubernetes.io/name, operator: In, values: [mediator, nats]}
  policyTypes: [Ingress, Egress]
  egress:
    - ports:
        - {protocol: UDP, port: 53}
        - {protocol: TCP, port: 53}
---
# Add "from" and "to" with an ipBlock to admit only your devices' networks.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: devices
spec:
  podSelector:
    matchLabels: {mibflow/ingest: "true"}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports:
        - {protocol: UDP, port: 1162}
  egress:
    - ports:
        - {protocol: UDP, port: 161}
---
# IPFIX's registered ports. Add your collector's, if it has another.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: collectors
spec:
  podSelector:
    matchLabels: {mibflow/egress: "true"}
  policyTypes: [Egress]
  egress:
    - ports:
        - {protocol: TCP, port: 4739, endPort: 4740}
        - {protocol: UDP, port: 4739, endPort: 4740}
        - {protocol: SCTP, port: 4739}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: monitoring
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: mediator}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {mibflow/monitoring: "true"}
      ports:
        - {protocol: TCP, port: 9739}
