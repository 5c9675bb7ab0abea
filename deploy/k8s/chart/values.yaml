# docs/kubernetes.md shows these values in use.

# one-pod: every role in one pod, with the embedded bus on a volume. Traps are lost while it restarts.
# split: a Deployment for each role, and NATS. It receives through upgrades and outages.
mode: one-pod

# The start of every object's name. The default is the release's name.
fullnameOverride: ""

image:
  # No image is published: build one with scripts/image, and push it.
  repository: mediator
  tag: local
  # In place of the tag, such as sha256:...
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# mediator.yaml, as docs/configuration.md describes it. The chart adds the listeners, data_dir,
# targets_file, the MIB folders and the way to the bus.
config:
  log: {format: json}
  bus:
    partitions: 8
    max_bytes: 2GiB
    # A dead collector loses its oldest backlog, and does not stop the others.
    when_full: isolate
  credentials:
    devices: {version: 2c, community_file: /run/secrets/snmp/community}
  traps:
    credentials: [devices]
  collectors: []

# A Job runs "mediator check" before an install or upgrade, which changes nothing if that fails.
check:
  enabled: true
  timeoutSeconds: 240

# The targets file, from one of csv, configMap and volume.
targets:
  # The text itself: --set-file targets.csv=targets.csv
  csv: ""
  # The name of a ConfigMap of yours.
  configMap: ""
  # Any volume source, such as {persistentVolumeClaim: {claimName: targets}}
  volume: {}
  # The file's name in the ConfigMap or volume.
  file: targets.csv

mibs:
  # The names of ConfigMaps of yours. Each holds up to 1 MiB.
  configMaps: []
  # Any volume source that every mediator pod can mount.
  volume: {}

secrets:
  # Files under /run/secrets/snmp, for ingest alone. Name a Secret of yours, or give the files here.
  snmp:
    existing: ""
    files: {}
  # A Secret with the key "token". Without one, a token is generated.
  console:
    existing: ""
  # For our NATS: a Secret with the keys "password" and "auth.conf". Without one, passwords are generated.
  bus:
    existing: ""
    # Change this to get new passwords, and then follow "Rotating the bus's passwords".
    generation: 1

traps:
  enabled: true
  # In the pod. A port below 1024 needs the node's net.ipv4.ip_unprivileged_port_start lowered.
  containerPort: 1162
  service:
    # LoadBalancer, NodePort or ClusterIP
    type: LoadBalancer
    port: 162
    nodePort: 0
    # A fixed address. Many load balancers take it from an annotation instead.
    loadBalancerIP: ""
    clusterIP: ""
    loadBalancerClass: ""
    loadBalancerSourceRanges: []
    annotations: {}
    # The source address is the device's identity, and Cluster would rewrite it.
    externalTrafficPolicy: Local
    # One pod for a device keeps its traps in order. AWS's in-tree load balancer needs None.
    sessionAffinity: ClientIP
    ipFamilyPolicy: ""
    ipFamilies: []

# NetFlow and IPFIX. Exporters must be targets, or in config.flows.networks.
flows:
  enabled: false
  containerPort: 2055
  # As traps.service.
  service:
    type: LoadBalancer
    port: 2055
    nodePort: 0
    loadBalancerIP: ""
    clusterIP: ""
    loadBalancerClass: ""
    loadBalancerSourceRanges: []
    annotations: {}
    externalTrafficPolicy: Local
    sessionAffinity: ClientIP
    ipFamilyPolicy: ""
    ipFamilies: []

# Ingest, or the one pod, receives on its node's own addresses, at each containerPort.
# The namespace must then admit privileged pods.
hostNetwork: false

# For every mediator pod. A role's own scheduling replaces these key by key.
scheduling:
  nodeSelector: {}
  tolerations: []
  affinity: {}
  # The default spreads each role over the nodes.
  topologySpreadConstraints: []
  priorityClassName: ""
podAnnotations: {}
podLabels: {}
# For ${NAME} in the configuration, and for files such as a collector's certificates.
extraEnv: []
extraVolumes: []
extraVolumeMounts: []

# No workload has a CPU limit: a throttled process overflows its socket and misses its leases.
# GOMEMLIMIT follows each memory limit.
onePod:
  resources:
    requests: {cpu: 100m, memory: 384Mi}
    limits: {memory: 1Gi}
  storage:
    size: 5Gi
    className: ""
    existingClaim: ""

ingest:
  replicas: 2
  # How long a stopping pod receives after it has gone unready. The load balancer must notice within it.
  stopDelaySeconds: 20
  resources:
    requests: {cpu: 100m, memory: 192Mi}
    limits: {memory: 1Gi}
  scheduling: {}
  # From replicas up to maxReplicas, by each pod's CPU. It needs the metrics API.
  autoscaling: {enabled: false, maxReplicas: 8, cpu: 400m}

shaper:
  replicas: 2
  resources:
    requests: {cpu: 50m, memory: 64Mi}
    limits: {memory: 1Gi}
  scheduling: {}
  # A backlog above 0 also scales by the observations that wait for each pod. It needs
  # mediator_backlog_observations in the custom metrics API, as from prometheus-adapter.
  autoscaling: {enabled: false, maxReplicas: 8, cpu: 400m, backlog: 0}

egress:
  replicas: 2
  resources:
    requests: {cpu: 50m, memory: 64Mi}
    limits: {memory: 1Gi}
  scheduling: {}
  autoscaling: {enabled: false, maxReplicas: 8, cpu: 400m, backlog: 0}

# Three servers on three nodes, in split mode without externalNats.url.
nats:
  image: {repository: nats, tag: 2.15.3, digest: "", pullPolicy: IfNotPresent}
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 2Gi}
  # Kubernetes lets no upgrade change these.
  storage:
    size: 10Gi
    className: ""
  # As scheduling above. The default affinity allows one server on a node.
  scheduling: {}
  # For clients and routes.
  tls:
    enabled: false
    # A Secret with ca.crt, tls.crt and tls.key. Without one, they are generated, for ten years.
    existingSecret: ""

externalNats:
  # Servers, separated by commas, such as tls://nats.example.net:4222
  url: ""
  # A Secret with the key that auth names: password, token or credentials (a .creds file).
  existingSecret: ""
  auth: password
  user: mediator
  tls:
    # A Secret with ca.crt. Without one, the system's certificates are trusted.
    caSecret: ""
    # A Secret with tls.crt and tls.key, where the servers ask for a certificate.
    clientSecret: ""
    serverName: ""

# The ports follow the collectors, targets and servers in these values.
networkPolicy:
  enabled: true
  # CIDRs. An empty list means anywhere.
  deviceNetworks: []
  collectorNetworks: []
  # With hostNetwork, where ingest reaches our NATS from.
  nodeNetworks: []
  # The ports of devices that config does not list, such as those in the targets file.
  devicePorts:
    - {protocol: UDP, port: 161}
  # Who may reach the metrics and the console.
  monitoringFrom:
    - namespaceSelector:
        matchLabels: {mibflow/monitoring: "true"}
  # More egress rules for every mediator pod.
  extraEgress: []

# These need the Prometheus Operator. Give them the labels by which your Prometheus selects.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
