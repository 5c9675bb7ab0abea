# The manual is in /usr/share/doc/mibflow/docs. Check a change with
# "mediator check --config /etc/mediator/mediator.yaml".
# To use a setting below, remove the # before it.

data_dir: /var/lib/mediator/bus

bus:
  # A dead collector loses its oldest backlog, and does not stop the others.
  when_full: isolate

# There is no default community. Put yours in this file.
#credentials:
#  devices: {version: 2c, community_file: /etc/mediator/community}

#traps:
#  listen: ["udp://0.0.0.0:162"]
#  credentials: [devices]

#targets:
#  - {address: 192.0.2.1, credential: devices, profiles: [system, interfaces]}

# To see the rows: mediator collect tcp://127.0.0.1:4739
#collectors:
#  - {name: main, url: "tcp://127.0.0.1:4739"}
