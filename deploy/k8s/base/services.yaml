apiVersion: v1
kind: Service
metadata:
  name: mediator-traps
spec:
  type: LoadBalancer
  # The source address is the device's identity, and Cluster would rewrite it.
  externalTrafficPolicy: Local
  # One pod for a device, whatever its source port, keeps its traps in order.
  # AWS's in-tree load balancer needs None.
  sessionAffinity: ClientIP
  # Each overlay adds its own component, so that a pod of the other is not chosen.
  selector:
    app.kubernetes.io/name: mediator
    mibflow/ingest: "true"
  ports:
    - {name: traps, protocol: UDP, port: 162, targetPort: traps}
---
# The console. Prometheus should scrape this Service's endpoints, not its address.
apiVersion: v1
kind: Service
metadata:
  name: mediator
  labels:
    app.kubernetes.io/name: mediator
spec:
  selector:
    app.kubernetes.io/name: mediator
  ports:
    - {name: http, protocol: TCP, port: 9739, targetPort: http}
