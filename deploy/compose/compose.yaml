# The split deployment on one host. docs/deployment.md says how to start it.

x-hardened: &hardened
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

# NATS runs as root, without capabilities, because root owns its new volumes.
x-nats: &nats
  <<: *hardened
  image: nats:2.15.3
  networks: [bus]
  secrets: [nats-auth.conf]
  # This signal makes it a lame duck.
  stop_signal: SIGUSR2
  stop_grace_period: 60s

x-mediator: &mediator
  <<: *hardened
  image: ${MEDIATOR_IMAGE:-mediator:local}
  depends_on: [nats-0, nats-1, nats-2]
  # The folder, because a mounted file would not follow an editor's rename.
  volumes: ["./config:/etc/mediator:ro"]
  networks: [bus, default]
  secrets: [bus-password, console-token]
  # Keep this above drain_timeout.
  stop_grace_period: 30s

services:
  nats-0:
    <<: *nats
    command: [--config, /etc/nats/nats.conf, --name, nats-0]
    volumes: ["./nats.conf:/etc/nats/nats.conf:ro", "nats-0:/data"]
  nats-1:
    <<: *nats
    command: [--config, /etc/nats/nats.conf, --name, nats-1]
    volumes: ["./nats.conf:/etc/nats/nats.conf:ro", "nats-1:/data"]
  nats-2:
    <<: *nats
    command: [--config, /etc/nats/nats.conf, --name, nats-2]
    volumes: ["./nats.conf:/etc/nats/nats.conf:ro", "nats-2:/data"]

  ingest:
    <<: *mediator
    command: [run, --config, /etc/mediator/mediator.yaml, --roles, ingest]
    secrets: [bus-password, console-token, community]
    ports:
      - "${TRAPS_ADDRESS:-0.0.0.0:162}:1162/udp"
      - "127.0.0.1:${CONSOLE_PORT:-9739}:9739"
  shaper:
    <<: *mediator
    command: [run, --config, /etc/mediator/mediator.yaml, --roles, shaper]
    networks: [bus]
  egress:
    <<: *mediator
    command: [run, --config, /etc/mediator/mediator.yaml, --roles, egress]

  # Something to look at: docker compose logs -f collector
  collector:
    <<: *hardened
    image: ${MEDIATOR_IMAGE:-mediator:local}
    command: [collect, "tcp://0.0.0.0:4739", --prometheus, "0.0.0.0:9740", --print]
    logging:
      driver: json-file
      options: {max-size: 10m, max-file: "3"}

  # Graphs of what that collector gets: docker compose --profile graphs up -d
  prometheus:
    <<: *hardened
    profiles: [graphs]
    image: prom/prometheus:v3.5.0
    volumes: ["./graphs/prometheus.yml:/etc/prometheus/prometheus.yml:ro", "prometheus:/prometheus"]
  grafana:
    <<: *hardened
    profiles: [graphs]
    image: grafana/grafana:12.3.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/console-token
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/network.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    secrets: [console-token]
    tmpfs: [/tmp]
    volumes:
      - ./graphs/datasource.yaml:/etc/grafana/provisioning/datasources/mibflow.yaml:ro
      - ./graphs/dashboards.yaml:/etc/grafana/provisioning/dashboards/mibflow.yaml:ro
      - ../monitoring/network.json:/etc/grafana/dashboards/network.json:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]

networks:
  bus: {internal: true}

volumes:
  nats-0:
  nats-1:
  nats-2:
  prometheus:
  grafana:

# ./make-secrets writes these.
secrets:
  community: {file: ./secrets/community}
  console-token: {file: ./secrets/console-token}
  bus-password: {file: ./secrets/bus-password}
  nats-auth.conf: {file: ./secrets/nats-auth.conf}
