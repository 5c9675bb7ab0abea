profiles:
  fortinet-health:
    description: CPU, memory, sessions, sensors and cluster members
    auto: true
    interval: 1m
    objects: [sysUpTime, fgSystemInfo, fgHwSensors, fgProcessorTable, fgHaStatsTable]
  fortinet-vpn:
    description: IPsec tunnels and SSL VPN counts
    auto: true
    interval: 5m
    objects: [sysUpTime, fgVpnInfo, fgVpnTunTable, fgVpnSslStatsTable]
