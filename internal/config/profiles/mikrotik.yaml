profiles:
  mikrotik-health:
    description: Temperature, fans and power; CPU and memory are in host
    auto: true
    interval: 1m
    objects: [sysUpTime, mtxrHealth]
  mikrotik-ports:
    description: Neighbours, transceivers, PoE and the firmware
    auto: true
    interval: 5m
    objects: [
      sysUpTime, mtxrNeighborTable, mtxrOpticalTable, mtxrPOETable, mtxrSerialNumber, mtxrFirmwareVersion,
      mtxrBoardName, mtxrLicLevel, mtxrLicVersion,
    ]
