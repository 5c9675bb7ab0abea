profiles:
  lldp:
    description: LLDP neighbours, and the local ports that see them
    auto: true
    interval: 5m
    incremental: false
    objects: [sysUpTime, lldpLocalSystemData, lldpRemTable, lldpRemManAddrTable]
  ethernet:
    description: Ethernet errors, duplex and pause frames
    auto: true
    interval: 1m
    objects: [sysUpTime, dot3StatsTable, dot3HCStatsTable, dot3PauseTable]
  vlans:
    description: Each VLAN's ports, and each port's own VLAN
    auto: true
    interval: 5m
    incremental: false
    objects: [sysUpTime, dot1qBase, dot1qVlanCurrentTable, dot1qPortVlanTable]
  ifstack:
    description: Which interface runs over which
    auto: true
    interval: 5m
    objects: [sysUpTime, ifStackTable]
  lag:
    description: Link aggregation groups and their members
    auto: true
    interval: 5m
    objects: [sysUpTime, dot3adAggTable, dot3adAggPortListTable, dot3adAggPortTable, dot3adAggPortStatsTable]
  poe:
    description: Power over Ethernet, by port and by supply
    auto: true
    interval: 5m
    objects: [sysUpTime, pethPsePortTable, pethMainPseTable]
