profiles:
  huawei-health:
    description: CPU, memory, temperature, fans and power
    auto: true
    interval: 1m
    objects: [
      sysUpTime, hwEntityStateTable, hwTemperatureThresholdTable, hwVoltageInfoTable, hwFanStatusTable,
      hwSystemPowerTable, hwPwrStatusTable, hwDevicePowerInfoObjects,
    ]
  huawei-modules:
    description: Boards, and transceivers' light, current and temperature
    auto: true
    interval: 5m
    objects: [sysUpTime, hwRUModuleInfoTable, hwOpticalModuleInfoTable]
