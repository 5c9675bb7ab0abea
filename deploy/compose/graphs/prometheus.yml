scrape_configs:
  - job_name: network
    scrape_interval: 30s
    static_configs:
      - targets: ["collector:9740"]
