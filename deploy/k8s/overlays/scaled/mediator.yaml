log: {format: json}

http:
  listen: ":9739"
  token_file: /run/secrets/console/token

bus:
  url: nats://nats-0.nats:4222,nats://nats-1.nats:4222,nats://nats-2.nats:4222
  user: mediator
  password_file: /run/secrets/bus/password
  partitions: 8
  replicas: 3
  max_bytes: 4GiB
  # A dead collector loses its oldest backlog, and does not stop the others.
  when_full: isolate

credentials:
  devices: {version: 2c, community_file: /run/secrets/snmp/community}

traps:
  listen: ["udp://0.0.0.0:1162"]
  credentials: [devices]

#targets:
#  - {address: 192.0.2.1, credential: devices, profiles: [system, interfaces]}

collectors:
  - {name: main, url: "tcp://collector.example.net:4739"}
