# Prometheus alert rules for mibflow. List this file under rule_files.
# docs/metrics.md explains each metric and reason.
groups:
  - name: mibflow
    rules:
      # NAME:recent has the series of a counter that grew in the last five minutes.
      # increase() alone misses what was counted before the first scrape, and damage
      # is found at the start. So a series also counts if it is new, or its process is.
      - record: process_start_time_seconds:recent
        expr: process_start_time_seconds - last_over_time(process_start_time_seconds[1h] offset 5m) > 2
      - record: mediator_dropped_total:recent
        expr: |
          increase(mediator_dropped_total[5m]) > 0
          or mediator_dropped_total > 0 unless last_over_time(mediator_dropped_total[1h] offset 5m)
          or mediator_dropped_total > 0 and on (job, instance) process_start_time_seconds:recent
      - record: mediator_values_dropped_total:recent
        expr: |
          increase(mediator_values_dropped_total[5m]) > 0
          or mediator_values_dropped_total > 0 unless last_over_time(mediator_values_dropped_total[1h] offset 5m)
          or mediator_values_dropped_total > 0 and on (job, instance) process_start_time_seconds:recent
      - record: mediator_polls_skipped_total:recent
        expr: |
          increase(mediator_polls_skipped_total[5m]) > 0
          or mediator_polls_skipped_total > 0 unless last_over_time(mediator_polls_skipped_total[1h] offset 5m)
          or mediator_polls_skipped_total > 0 and on (job, instance) process_start_time_seconds:recent
      - record: mediator_backlog_dropped_total:recent
        expr: |
          increase(mediator_backlog_dropped_total[5m]) > 0
          or mediator_backlog_dropped_total > 0 unless last_over_time(mediator_backlog_dropped_total[1h] offset 5m)
          or mediator_backlog_dropped_total > 0 and on (job, instance) process_start_time_seconds:recent
      - record: mediator_export_dropped_total:recent
        expr: |
          increase(mediator_export_dropped_total[5m]) > 0
          or mediator_export_dropped_total > 0 unless last_over_time(mediator_export_dropped_total[1h] offset 5m)
          or mediator_export_dropped_total > 0 and on (job, instance) process_start_time_seconds:recent
      - record: mediator_export_values_dropped_total:recent
        expr: |
          increase(mediator_export_values_dropped_total[5m]) > 0
          or mediator_export_values_dropped_total > 0 unless last_over_time(mediator_export_values_dropped_total[1h] offset 5m)
          or mediator_export_values_dropped_total > 0 and on (job, instance) process_start_time_seconds:recent
      - record: mediator_export_refused_total:recent
        expr: |
          increase(mediator_export_refused_total[5m]) > 0
          or mediator_export_refused_total > 0 unless last_over_time(mediator_export_refused_total[1h] offset 5m)
          or mediator_export_refused_total > 0 and on (job, instance) process_start_time_seconds:recent
      - record: mediator_export_source_not_kept_total:recent
        expr: |
          increase(mediator_export_source_not_kept_total[5m]) > 0
          or mediator_export_source_not_kept_total > 0 unless last_over_time(mediator_export_source_not_kept_total[1h] offset 5m)
          or mediator_export_source_not_kept_total > 0 and on (job, instance) process_start_time_seconds:recent
      - record: mediator_bus_set_aside_total:recent
        expr: |
          increase(mediator_bus_set_aside_total[5m]) > 0
          or mediator_bus_set_aside_total > 0 unless last_over_time(mediator_bus_set_aside_total[1h] offset 5m)
          or mediator_bus_set_aside_total > 0 and on (job, instance) process_start_time_seconds:recent
      - record: mediator_bus_missing_total:recent
        expr: |
          increase(mediator_bus_missing_total[5m]) > 0
          or mediator_bus_missing_total > 0 unless last_over_time(mediator_bus_missing_total[1h] offset 5m)
          or mediator_bus_missing_total > 0 and on (job, instance) process_start_time_seconds:recent
      - record: mediator_bus_lost_observations_total:recent
        expr: |
          increase(mediator_bus_lost_observations_total[5m]) > 0
          or mediator_bus_lost_observations_total > 0 unless last_over_time(mediator_bus_lost_observations_total[1h] offset 5m)
          or mediator_bus_lost_observations_total > 0 and on (job, instance) process_start_time_seconds:recent
      - record: mediator_bus_incidents_total:recent
        expr: |
          increase(mediator_bus_incidents_total[5m]) > 0
          or mediator_bus_incidents_total > 0 unless last_over_time(mediator_bus_incidents_total[1h] offset 5m)
          or mediator_bus_incidents_total > 0 and on (job, instance) process_start_time_seconds:recent

      - alert: MediatorDown
        expr: up == 0 and on (job, instance) max_over_time(mediator_build_info[1d])
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes"
      - alert: MediatorBusUnreachable
        # Older releases have no mediator_bus_up until they first reach the bus.
        expr: mediator_bus_up == 0 or max without (version) (mediator_build_info) unless mediator_bus_up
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
      - alert: MediatorBusDamaged
        expr: sum by (job, kind) (mediator_bus_incidents_total:recent) > 0
        labels: {severity: critical}
        annotations:
          summary: "The bus lost what it had stored ({{ $labels.kind }}); the log says how much"
      - alert: MediatorBusLostMessages
        expr: sum by (job, stream) (mediator_bus_missing_total:recent or mediator_bus_lost_observations_total:recent) > 0
        labels: {severity: critical}
        annotations:
          summary: "Messages of the {{ $labels.stream }} stream were gone before they were read"
      - alert: MediatorBusUnreadable
        expr: sum by (job, stream) (increase(mediator_bus_read_failures_total[2m])) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.stream }} stream can't be read; the log has the answer that NATS gave"
      - alert: MediatorLosingInput
        expr: sum by (job, reason) (mediator_dropped_total:recent{reason=~"socket_overflow|bus_full|bus_unavailable"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "Traps or polls are lost before the bus: {{ $labels.reason }}"
      - alert: MediatorDeviceStorming
        expr: sum by (job) (mediator_dropped_total:recent{reason="storm"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "The bus is short of room, and a storming device loses traps; the console names it"
      - alert: MediatorCollectorDown
        expr: min by (job, collector) (mediator_collector_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Collector {{ $labels.collector }} is down"
      - alert: MediatorCollectorRefusing
        expr: sum by (job, collector) (mediator_export_dropped_total:recent{reason="refused"} or mediator_export_refused_total:recent) > 0
        labels: {severity: critical}
        annotations:
          summary: "Nothing listens at the UDP address of collector {{ $labels.collector }}, so its data is lost"
      - alert: MediatorNoCollector
        # The series exists only while there is none.
        expr: sum by (job) (mediator_backlog_observations{stage="egress", collector=""})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "There is no collector, so nothing is exported"
      - alert: MediatorBacklogDiscarded
        expr: sum by (job, collector) (mediator_backlog_dropped_total:recent{reason!="collector_removed"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "The bus is full, and collector {{ $labels.collector }} is losing its oldest backlog"
      - alert: MediatorBacklogForgotten
        expr: sum by (job, collector) (mediator_backlog_dropped_total:recent{reason="collector_removed"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "No node lists collector {{ $labels.collector }} any more, so its backlog was discarded"
      - alert: MediatorMessageSetAside
        expr: sum by (job, stream) (mediator_bus_set_aside_total:recent) > 0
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
          sum by (job, collector, reason) (max_over_time(mediator_export_dropped_total:recent{reason!~"filtered|empty|unsupported|no_flow_element|refused"}[10m])) > 0
          or sum by (job, collector, reason) (max_over_time(mediator_export_values_dropped_total:recent{reason!~"filtered|empty|unsupported|no_flow_element"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Data is left out for collector {{ $labels.collector }}: {{ $labels.reason }}"
      - alert: MediatorSourceNotKept
        expr: sum by (job, collector, reason) (max_over_time(mediator_export_source_not_kept_total:recent[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Collector {{ $labels.collector }} takes the mediator for some devices, in spite of keep_source: {{ $labels.reason }}"
      - alert: MediatorValuesLost
        expr: sum by (job, reason) (max_over_time(mediator_values_dropped_total:recent{reason!~"no_value|secret"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Values are left out of polls or traps: {{ $labels.reason }}"
      - alert: MediatorDevicesFailing
        expr: sum by (job) (mediator_targets{state="failing"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} devices give no data; the console says why"
      - alert: MediatorDevicesIncomplete
        expr: sum by (job) (mediator_targets{state="partial"}) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} devices give only part of their data; the console says why"
      - alert: MediatorPollsMissed
        expr: sum by (job, reason) (mediator_polls_skipped_total:recent{reason!~"overrun|concurrency|backoff"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "Polls were due and not made: {{ $labels.reason }}"
      - alert: MediatorPollsSkipped
        expr: sum by (job, reason) (increase(mediator_polls_skipped_total{reason=~"overrun|concurrency"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Polls are skipped: {{ $labels.reason }}"
      - alert: MediatorSendersRefused
        expr: |
          sum by (job, reason) (increase(mediator_dropped_total{
            reason!~"discovery|repeated_inform|denied_by_rule|storm|socket_overflow|bus_full|bus_unavailable|flow_.*"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Traps are refused ({{ $labels.reason }}); the console names the senders"
      - alert: MediatorLosingFlows
        expr: sum by (job, reason) (mediator_dropped_total:recent{reason=~"flow_.*"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "Flows are dropped ({{ $labels.reason }}); the console names the exporters"
      - alert: MediatorFlowsMissing
        expr: sum by (job) (increase(mediator_flow_sequence_missing_total[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Flow exporters' sequence numbers keep having gaps; the console names them"
      - alert: MediatorTrapsNotForwarded
        expr: sum by (job, to, reason) (increase(mediator_forward_dropped_total{reason!="filtered"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Manager {{ $labels.to }} is missing traps: {{ $labels.reason }}"
      - alert: MediatorInventoryFailing
        expr: min by (job, source) (mediator_inventory_up) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.source }} gives no new list of devices; the console says why"
      - alert: MediatorInventoryEmpty
        expr: max by (job, source) (mediator_inventory_devices == 0 and mediator_inventory_updated_timestamp_seconds > 0)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.source }} lists no device to poll"
      - alert: MediatorConfigurationRefused
        expr: mediator_config_current == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its new configuration, and runs an older one"
