profiles:
  hp-health:
    description: CPU, memory, temperature, fans and power of ProCurve and ArubaOS switches
    auto: true
    interval: 1m
    objects: [
      sysUpTime, hpSwitchCpuStat, hpLocalMemTable, hpGlobalMemTable, hpicfSensorTable, hpSystemAirTempTable,
      hpicfFanTable, hpicfPsTable,
    ]
  hp-optics:
    description: Transceivers' light, current and temperature
    auto: true
    interval: 5m
    objects: [sysUpTime, hpicfXcvrInfoTable]
