profiles:
  protocols:
    description: ICMP, TCP, UDP, SNMP and fragment counters, and the number of routes
    auto: true
    interval: 5m
    # Of tcp and udp only the counters, since their tables have a row for each socket.
    objects: [
      sysUpTime, ipInUnknownProtos, ipReasmReqds, ipReasmOKs, ipReasmFails, ipFragOKs, ipFragFails, ipFragCreates,
      ipRoutingDiscards, ipCidrRouteNumber, inetCidrRouteNumber, icmp, tcpActiveOpens, tcpPassiveOpens, tcpAttemptFails,
      tcpEstabResets, tcpCurrEstab, tcpInSegs, tcpOutSegs, tcpRetransSegs, tcpInErrs, tcpOutRsts, tcpHCInSegs,
      tcpHCOutSegs, udpInDatagrams, udpNoPorts, udpInErrors, udpOutDatagrams, udpHCInDatagrams, udpHCOutDatagrams, snmp,
      snmpEngineBoots, snmpEngineTime,
    ]
  isis:
    description: IS-IS circuits, adjacencies and counters
    auto: true
    interval: 1m
    objects: [
      sysUpTime, isisSysLevelType, isisSysID, isisSysAdminState, isisCircTable, isisSystemCounterTable,
      isisCircuitCounterTable, isisISAdjTable, isisISAdjIPAddrTable, ISIS-DRAFT-MIB::isisSysTable,
      ISIS-DRAFT-MIB::isisCircTable, ISIS-DRAFT-MIB::isisCircLevelTable, ISIS-DRAFT-MIB::isisPacketCountTable,
      ISIS-DRAFT-MIB::isisISAdjTable, ISIS-DRAFT-MIB::isisISAdjIPAddrTable,
    ]
  vrf:
    description: MPLS VPN VRFs, their interfaces and route counts
    auto: true
    interval: 5m
    objects: [sysUpTime, mplsL3VpnVrfTable, mplsL3VpnVrfPerfTable, mplsL3VpnVrfSecTable, mplsL3VpnIfConfTable]
