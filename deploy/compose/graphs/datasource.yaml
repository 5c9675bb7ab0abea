apiVersion: 1
datasources:
  - name: Prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    # A counter has one sample for each poll, however often it is scraped.
    jsonData: {timeInterval: 1m}
