# These tables can have hundreds of thousands of rows, so auto never picks them.
profiles:
  routes:
    description: The IP route table
    interval: 15m
    objects: [sysUpTime, inetCidrRouteTable, ipCidrRouteTable]
  vrf-routes:
    description: Each VRF's routes
    interval: 15m
    objects: [sysUpTime, mplsL3VpnVrfRteTable]
  mpls:
    description: MPLS interfaces, labels and cross-connects
    interval: 15m
    objects: [
      sysUpTime, mplsInterfaceTable, mplsInterfacePerfTable, mplsInSegmentTable, mplsInSegmentPerfTable,
      mplsOutSegmentTable, mplsOutSegmentPerfTable, mplsXCTable,
    ]
  sockets:
    description: TCP connections and listeners, and UDP endpoints
    interval: 15m
    objects: [sysUpTime, tcpConnectionTable, tcpListenerTable, udpEndpointTable]
  processes:
    description: Each process's name, CPU time and memory
    interval: 5m
    # Not hrSWRunParameters: command lines hold passwords.
    objects: [sysUpTime, hrSWRunName, hrSWRunType, hrSWRunStatus, hrSWRunPerfTable]
