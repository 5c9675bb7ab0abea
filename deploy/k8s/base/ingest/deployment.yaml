apiVersion: apps/v1
kind: Deployment
metadata:
  name: mediator
spec:
  template:
    metadata:
      labels:
        mibflow/ingest: "true"
    spec:
      containers:
        - name: mediator
          ports:
            - {name: traps, protocol: UDP, containerPort: 1162}
          volumeMounts:
            - {name: snmp, mountPath: /run/secrets/snmp, readOnly: true}
      volumes:
        - name: snmp
          secret: {secretName: mediator-snmp, defaultMode: 0440}
