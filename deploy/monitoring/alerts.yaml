# Prometheus alert rules for mibflow. List this file under rule_files.
# docs/metrics.md explains each metric and reason.
groups:
  - name: mibflow
    rules:
      - alert: MediatorDown
        expr: up == 0 and on (job, instance) max_over_time(mediator_build_info[1d])
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes"
      - alert: MediatorBusUnreachable
        expr: mediator_bus_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} can't reach the bus"
      - alert: MediatorBusFilling
        expr: max by (job, stream) (mediator_bus_used_bytes / mediator_bus_capacity_bytes) > 0.75
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A partition of the {{ $labels.stream }} stream is {{ $value | humanizePercentage }} full"
      - alert: MediatorLosingInput
        expr: sum by (job, reason) (increase(mediator_dropped_total{reason=~"socket_overflow|bus_full|bus_unavailable"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "Traps or polls are lost before the bus: {{ $labels.reason }}"
      - alert: MediatorCollectorDown
        expr: min by (job, collector) (mediator_collector_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Collector {{ $labels.collector }} can't be reached"
      - alert: MediatorBacklogDiscarded
        expr: sum by (job, collector) (increase(mediator_backlog_dropped_total{reason="drop_oldest"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "The bus is full, and collector {{ $labels.collector }} is losing its oldest backlog"
      - alert: MediatorMessageSetAside
        expr: sum by (job, stream) (increase(mediator_bus_set_aside_total[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "A message of the {{ $labels.stream }} stream could not be decoded"
      - alert: MediatorFallingBehind
        # More than a minute's input is waiting.
        expr: |
          sum by (job, stage, collector) (mediator_backlog_observations) > 1000
          and sum by (job, stage, collector) (mediator_backlog_observations)
            > 60 * scalar(sum(rate(mediator_observations_total{stage="ingest"}[5m])))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} observations wait for {{ $labels.stage }} {{ $labels.collector }}"
      - alert: MediatorExportIncomplete
        expr: |
          sum by (job, collector, reason) (increase(mediator_export_dropped_total{reason!~"filtered|empty|no_flow_element"}[15m])) > 0
          or sum by (job, collector, reason) (increase(mediator_export_values_dropped_total{reason!~"filtered|empty|no_flow_element"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Data is left out for collector {{ $labels.collector }}: {{ $labels.reason }}"
      - alert: MediatorDevicesFailing
        expr: sum by (job) (mediator_targets{state="failing"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} devices give no data; the console says why"
      - alert: MediatorPollsSkipped
        expr: sum by (job, reason) (increase(mediator_polls_skipped_total{reason=~"overrun|bus_full"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Polls are skipped: {{ $labels.reason }}"
      - alert: MediatorSendersRefused
        expr: |
          sum by (job, reason) (increase(mediator_dropped_total{
            reason!~"discovery|repeated_inform|denied_by_rule|socket_overflow|bus_full|bus_unavailable"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Traps are refused ({{ $labels.reason }}); the console names the senders"
      - alert: MediatorConfigurationRefused
        expr: mediator_config_current == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its new configuration, and runs an older one"
