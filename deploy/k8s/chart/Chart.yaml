apiVersion: v2
name: mibflow
description: A mediator from SNMP traps, polls and flows to IPFIX (RFC 8038)
type: application
version: 0.1.0
kubeVersion: ">=1.30.0-0"
keywords: [snmp, ipfix, netflow, traps]
