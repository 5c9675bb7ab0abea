profiles:
  cdp:
    description: CDP neighbours
    auto: true
    interval: 5m
    objects: [sysUpTime, cdpGlobalRun, cdpGlobalDeviceId, cdpCacheTable]
  cisco-health:
    description: CPU, memory, temperature, fans and power
    auto: true
    interval: 1m
    objects: [
      sysUpTime, cpmCPUTotalTable, ciscoMemoryPoolTable, cempMemPoolTable, ciscoEnvMonVoltageStatusTable,
      ciscoEnvMonTemperatureStatusTable, ciscoEnvMonFanStatusTable, ciscoEnvMonSupplyStatusTable,
      cefcFRUPowerSupplyGroupTable, cefcFRUPowerStatusTable, cefcModuleTable, cefcFanTrayStatusTable, cefcFanTable,
    ]
  cisco-sensors:
    description: Sensors and their thresholds, optics' too
    auto: true
    interval: 5m
    objects: [sysUpTime, entSensorValueTable, entSensorThresholdTable]
  cisco-vlans:
    description: VLANs, trunks and access ports
    auto: true
    interval: 5m
    objects: [sysUpTime, vtpVersion, managementDomainTable, vtpVlanTable, vlanTrunkPortTable, vmMembershipTable]
  cisco-poe:
    description: The power that each port draws
    auto: true
    interval: 5m
    objects: [sysUpTime, cpeExtPsePortTable]
  cisco-bgp:
    description: BGP peers of every address family, and their prefix counts
    auto: true
    interval: 1m
    objects: [sysUpTime, cbgpPeerAddrFamilyPrefixTable, cbgpPeer2Table, cbgpPeer2AddrFamilyPrefixTable]
