apiVersion: 1
providers:
  - name: mibflow
    type: file
    options: {path: /etc/grafana/dashboards}
