profiles:
  arista-sensors:
    description: Sensors' thresholds and state; their values are in entity, CPU and memory in host
    auto: true
    interval: 5m
    objects: [sysUpTime, aristaEntSensorThresholdTable]
