# Every role reads this file, and reads it again when it changes.
http:
  listen: ":9739"
  token_file: /run/secrets/console-token

bus:
  url: nats://nats-0:4222,nats://nats-1:4222,nats://nats-2:4222
  user: mediator
  password_file: /run/secrets/bus-password
  replicas: 3
  # A dead collector loses its oldest backlog, and does not stop the others.
  when_full: isolate

credentials:
  devices: {version: 2c, community_file: /run/secrets/community}

traps:
  listen: ["udp://0.0.0.0:1162"]
  credentials: [devices]

#targets:
#  - {address: 192.0.2.1, credential: devices, profiles: [system, interfaces, ospf]}

collectors:
  - {name: main, url: "tcp://collector:4739", poll_status: true}
