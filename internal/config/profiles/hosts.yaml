profiles:
  entity-state:
    description: The state of physical parts, and which interface each port is
    auto: true
    interval: 5m
    objects: [sysUpTime, entStateTable, entAliasMappingTable]
  printer:
    description: Supplies, trays, page counts and alerts
    auto: true
    interval: 5m
    objects: [
      sysUpTime, hrPrinterTable, prtGeneralTable, prtCoverTable, prtInputTable, prtOutputTable, prtMarkerTable,
      prtMarkerSuppliesTable, prtMarkerColorantTable, prtAlertTable,
    ]
  net-snmp:
    description: CPU, load, memory, disks, temperatures, fans and voltages
    auto: true
    interval: 1m
    objects: [
      sysUpTime, UCD-SNMP-MIB::memory, systemStats, laTable, dskTable, diskIOTable, lmTempSensorsTable,
      lmFanSensorsTable, lmVoltSensorsTable, lmMiscSensorsTable,
    ]
