apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  replicas: null
  selector: null
  strategy: null
  minReadySeconds: null
  template:
    spec:
      restartPolicy: Never
      topologySpreadConstraints: null
      containers:
        - name: mediator
          args: [check, --config, /etc/mediator/mediator.yaml]
          ports: null
          startupProbe: null
          livenessProbe: null
          readinessProbe: null
          volumeMounts:
            - {mountPath: /var/lib/mediator, $patch: delete}
      volumes:
        - {name: data, $patch: delete}
