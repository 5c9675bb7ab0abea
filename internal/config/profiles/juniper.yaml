profiles:
  juniper-health:
    description: CPU, memory, temperature, fans and power
    auto: true
    interval: 1m
    objects: [sysUpTime, jnxBoxKernelMemoryUsedPercent, jnxOperatingTable]
  juniper-chassis:
    description: Parts, their state and redundancy
    auto: true
    interval: 5m
    objects: [
      sysUpTime, jnxBoxClass, jnxBoxDescr, jnxBoxSerialNo, jnxBoxRevision, jnxBoxInstalled, jnxContainersTable,
      jnxContentsTable, jnxLEDTable, jnxFilledTable, jnxRedundancyTable, jnxFruTable,
    ]
  juniper-optics:
    description: Transceivers' light, current and temperature
    auto: true
    interval: 5m
    objects: [sysUpTime, jnxDomCurrentTable, jnxDomModuleLaneTable]
