apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: mediator
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: mediator}
  minReplicas: 2
  # A replica beyond bus.partitions would get no partition.
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: AverageValue, averageValue: 400m}
  behavior:
    # Each change moves partitions, so shrink slowly.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 120}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: mediator
spec:
  maxUnavailable: 1
  # Without the bus no shaper or egress pod is ready, and that must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: mediator
