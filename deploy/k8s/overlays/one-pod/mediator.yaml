data_dir: /var/lib/mediator/bus
log: {format: json}

http:
  listen: ":9739"
  token_file: /run/secrets/console/token

bus:
  max_bytes: 2GiB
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
