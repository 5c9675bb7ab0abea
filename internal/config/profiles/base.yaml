# Configurations depend on the names and objects of these profiles: add new ones to the other files.
profiles:
  system:
    description: The system group's scalars
    auto: true
    interval: 1m
    objects: [sysDescr, sysObjectID, sysUpTime, sysContact, sysName, sysLocation, sysServices]
  interfaces:
    description: ifTable and ifXTable, as one row
    auto: true
    interval: 1m
    objects: [sysUpTime, ifTable, ifXTable]
  ip:
    description: IP counters, addresses and neighbours
    auto: true
    interval: 5m
    objects: [
      sysUpTime, ipForwarding, ipDefaultTTL, ipInReceives, ipInHdrErrors, ipInAddrErrors, ipForwDatagrams, ipInDiscards,
      ipInDelivers, ipOutRequests, ipOutDiscards, ipOutNoRoutes, ipSystemStatsTable, ipAddrTable, ipAddressTable,
      ipNetToMediaTable, ipNetToPhysicalTable,
    ]
  ospf:
    description: Areas, interfaces and neighbours of OSPFv2 and v3
    auto: true
    interval: 1m
    objects: [
      ospfGeneralGroup, ospfAreaTable, ospfIfTable, ospfNbrTable, ospfVirtNbrTable, ospfv3GeneralGroup, ospfv3AreaTable,
      ospfv3IfTable, ospfv3NbrTable,
    ]
  bgp:
    description: The local AS and identifier, and IPv4 peers
    auto: true
    interval: 1m
    objects: [bgpVersion, bgpLocalAs, bgpIdentifier, bgpPeerTable]
  bridge:
    description: Ports, spanning tree, VLANs and forwarding tables
    auto: true
    interval: 5m
    objects: [dot1dBase, dot1dStp, dot1dTpFdbTable, dot1qVlanStaticTable, dot1qTpFdbTable]
  entity:
    description: Physical parts and their sensors
    auto: true
    interval: 5m
    # Not entLogicalTable, which holds the device's communities.
    objects: [entPhysicalTable, entPhySensorTable]
  host:
    description: Memory, storage, devices and processors
    auto: true
    interval: 1m
    objects: [hrSystem, hrMemorySize, hrStorageTable, hrDeviceTable, hrProcessorTable]
  ups:
    description: Identity, battery, input, output, bypass and alarms
    auto: true
    interval: 1m
    objects: [upsIdent, upsBattery, upsInput, upsOutput, upsBypass, upsAlarm]
  rtfm:
    description: A traffic flow meter
    auto: true
    interval: 1m
    objects: [
      sysUpTime, flowFloodMark, flowInactivityTimeout, flowActiveFlows, flowMaxFlows, flowFloodMode,
      flowRuleSetInfoTable, flowInterfaceTable, flowReaderInfoTable, flowManagerInfoTable, flowDataTable,
    ]
