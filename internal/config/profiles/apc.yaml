profiles:
  apc-ups:
    description: Battery, input, output and phases
    auto: true
    interval: 1m
    objects: [
      sysUpTime, upsBasicIdent, upsAdvIdent, upsBasicBattery, upsAdvBattery, upsHighPrecBattery, upsBasicInput,
      upsAdvInput, upsHighPrecInput, upsBasicOutput, upsAdvOutput, upsHighPrecOutput, upsPhaseInputPhaseTable,
      upsPhaseOutputPhaseTable, upsBasicState,
    ]
  apc-pdu:
    description: Load and outlets of rack PDUs and transfer switches
    auto: true
    interval: 1m
    objects: [
      sysUpTime, rPDULoadStatusTable, rPDUOutletStatusTable, rPDUPowerSupplyDevice, rPDU2DeviceStatusTable,
      rPDU2PhaseStatusTable, rPDU2BankStatusTable, rPDU2OutletSwitchedStatusTable, rPDU2OutletMeteredStatusTable,
      atsStatusDeviceStatus, atsInputPhaseTable, atsOutputPhaseTable,
    ]
  apc-environment:
    description: Temperature, humidity and contacts
    auto: true
    interval: 1m
    objects: [
      sysUpTime, iemConfigProbesTable, iemConfigContactsTable, iemStatusProbesTable, iemStatusContactsTable,
      emStatusProbesTable, emStatusContactsTable, emsProbeStatusTable, memSensorsStatusTable, uioSensorStatusTable,
      uioInputContactStatusTable, rPDU2SensorTempHumidityStatusTable,
    ]
