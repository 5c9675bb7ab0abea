# promtool test rules alerts_test.yaml
# Each fault begins in the fifth minute. Its alert is quiet before, and fires after.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="m",instance="a"}', values: 1x4 0x30}
      - {series: 'mediator_build_info{job="m",instance="a"}', values: 1x4 stale}
      - {series: 'up{job="other",instance="b"}', values: 0x35}
    alert_rule_test:
      - {alertname: MediatorDown, eval_time: 4m}
      - alertname: MediatorDown
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, job: m, instance: a}
            exp_annotations: {summary: "a does not answer scrapes"}
  - interval: 1m
    input_series:
      - {series: 'mediator_bus_up{instance="a"}', values: 1x4 0x30}
    alert_rule_test:
      - {alertname: MediatorBusUnreachable, eval_time: 4m}
      - alertname: MediatorBusUnreachable
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a can't reach the bus"}
  - interval: 1m
    input_series:
      - {series: 'mediator_bus_used_bytes{stream="rows"}', values: 10x4 80x30}
      - {series: 'mediator_bus_capacity_bytes{stream="rows"}', values: 100x35}
    alert_rule_test:
      - {alertname: MediatorBusFilling, eval_time: 4m}
      - alertname: MediatorBusFilling
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, stream: rows}
            exp_annotations: {summary: "A partition of the rows stream is 80% full"}
  - interval: 1m
    input_series:
      - {series: 'mediator_dropped_total{reason="bus_full"}', values: 0x4 1+1x30}
      - {series: 'mediator_dropped_total{reason="malformed"}', values: 0+1x35}
    alert_rule_test:
      - {alertname: MediatorLosingInput, eval_time: 4m}
      - alertname: MediatorLosingInput
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, reason: bus_full}
            exp_annotations: {summary: "Traps or polls are lost before the bus: bus_full"}
  - interval: 1m
    input_series:
      - {series: 'mediator_collector_up{collector="main",instance="a"}', values: 1x4 0x30}
      - {series: 'mediator_collector_up{collector="main",instance="b"}', values: 1x35}
    alert_rule_test:
      - {alertname: MediatorCollectorDown, eval_time: 4m}
      - alertname: MediatorCollectorDown
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, collector: main}
            exp_annotations: {summary: "Collector main is down"}
  - interval: 1m
    input_series:
      - {series: 'mediator_backlog_dropped_total{collector="main",reason="drop_oldest"}', values: 0x4 1+1x30}
    alert_rule_test:
      - {alertname: MediatorBacklogDiscarded, eval_time: 4m}
      - alertname: MediatorBacklogDiscarded
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, collector: main}
            exp_annotations: {summary: "The bus is full, and collector main is losing its oldest backlog"}
  - interval: 1m
    input_series:
      - {series: 'mediator_observations_total{stage="ingest"}', values: 0+6000x35}
      - {series: 'mediator_backlog_observations{stage="egress",collector="main"}', values: 0x4 9000x30}
      - {series: 'mediator_backlog_observations{stage="shaper"}', values: 2000x35}
    alert_rule_test:
      - {alertname: MediatorFallingBehind, eval_time: 4m}
      - alertname: MediatorFallingBehind
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, stage: egress, collector: main}
            exp_annotations: {summary: "9000 observations wait for egress main"}
  - interval: 1m
    input_series:
      - {series: 'mediator_export_values_dropped_total{collector="main",reason="unmapped"}', values: 0x4 1+1x30}
      - {series: 'mediator_export_dropped_total{collector="main",reason="filtered"}', values: 0+1x35}
    alert_rule_test:
      - {alertname: MediatorExportIncomplete, eval_time: 4m}
      - alertname: MediatorExportIncomplete
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, collector: main, reason: unmapped}
            exp_annotations: {summary: "Data is left out for collector main: unmapped"}
  - interval: 1m
    input_series:
      - {series: 'mediator_export_source_not_kept_total{collector="main",reason="other_family"}', values: 0x4 1+1x30}
      - {series: 'mediator_export_source_not_kept_total{collector="main",reason="unroutable"}', values: 0x35}
    alert_rule_test:
      - {alertname: MediatorSourceNotKept, eval_time: 4m}
      - alertname: MediatorSourceNotKept
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, collector: main, reason: other_family}
            exp_annotations: {summary: "Collector main takes the mediator for some devices, in spite of keep_source: other_family"}
  - interval: 1m
    input_series:
      - {series: 'mediator_targets{state="failing"}', values: 0x4 3x30}
      - {series: 'mediator_targets{state="ok"}', values: 9x35}
    alert_rule_test:
      - {alertname: MediatorDevicesFailing, eval_time: 4m}
      - alertname: MediatorDevicesFailing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "3 devices give no data; the console says why"}
  - interval: 1m
    input_series:
      - {series: 'mediator_polls_skipped_total{reason="overrun"}', values: 0x4 1+1x30}
      - {series: 'mediator_polls_skipped_total{reason="backoff"}', values: 0+1x35}
    alert_rule_test:
      - {alertname: MediatorPollsSkipped, eval_time: 4m}
      - alertname: MediatorPollsSkipped
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, reason: overrun}
            exp_annotations: {summary: "Polls are skipped: overrun"}
  - interval: 1m
    input_series:
      - {series: 'mediator_dropped_total{reason="wrong_community"}', values: 0x4 1+1x30}
      - {series: 'mediator_dropped_total{reason="discovery"}', values: 0+1x35}
    alert_rule_test:
      - {alertname: MediatorSendersRefused, eval_time: 4m}
      - alertname: MediatorSendersRefused
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, reason: wrong_community}
            exp_annotations: {summary: "Traps are refused (wrong_community); the console names the senders"}
  - interval: 1m
    input_series:
      - {series: 'mediator_dropped_total{reason="flow_no_template"}', values: 0x4 0+1x30}
      - {series: 'mediator_flow_sequence_missing_total{unit="records"}', values: 0x4 0+1x30}
    alert_rule_test:
      - {alertname: MediatorLosingFlows, eval_time: 4m}
      - {alertname: MediatorSendersRefused, eval_time: 30m}
      - alertname: MediatorLosingFlows
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, reason: flow_no_template}
            exp_annotations: {summary: "Flows are dropped (flow_no_template); the console names the exporters"}
      - {alertname: MediatorFlowsMissing, eval_time: 7m}
      - alertname: MediatorFlowsMissing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Flow exporters' sequence numbers keep having gaps; the console names them"}
  - interval: 1m
    input_series:
      - {series: 'mediator_forward_dropped_total{to="nms:162",reason="refused"}', values: 0x4 1x30}
      - {series: 'mediator_forward_dropped_total{to="nms:162",reason="filtered"}', values: 0+1x35}
    alert_rule_test:
      - {alertname: MediatorTrapsNotForwarded, eval_time: 4m}
      - alertname: MediatorTrapsNotForwarded
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, to: "nms:162", reason: refused}
            exp_annotations: {summary: "Manager nms:162 is missing traps: refused"}
  - interval: 1m
    input_series:
      - {series: 'mediator_config_current{instance="a"}', values: 1x4 0x30}
    alert_rule_test:
      - {alertname: MediatorConfigurationRefused, eval_time: 4m}
      - alertname: MediatorConfigurationRefused
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a refused its new configuration, and runs an older one"}
  - interval: 1m
    input_series:
      - {series: 'mediator_bus_set_aside_total{stream="raw"}', values: 0x4 1x30}
    alert_rule_test:
      - {alertname: MediatorMessageSetAside, eval_time: 4m}
      - alertname: MediatorMessageSetAside
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, stream: raw}
            exp_annotations: {summary: "A message of the raw stream could not be decoded"}
  # Damage that is found at the start, by a process with a new instance label.
  - interval: 1m
    input_series:
      - {series: 'mediator_bus_incidents_total{instance="a",kind="damaged"}', values: _x5 1x30}
    alert_rule_test:
      - {alertname: MediatorBusDamaged, eval_time: 4m}
      - {alertname: MediatorBusDamaged, eval_time: 15m}
      - alertname: MediatorBusDamaged
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, kind: damaged}
            exp_annotations: {summary: "The bus lost what it had stored (damaged); the log says how much"}
  # The same after a restart in place, where the counter has the value that it had.
  - interval: 1m
    input_series:
      - {series: 'mediator_bus_incidents_total{instance="a",kind="damaged"}', values: 1x20 stale _x2 1x20}
      - {series: 'process_start_time_seconds{instance="a"}', values: 0x20 stale _x2 1400x20}
    alert_rule_test:
      - {alertname: MediatorBusDamaged, eval_time: 19m}
      - {alertname: MediatorBusDamaged, eval_time: 35m}
      - alertname: MediatorBusDamaged
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, kind: damaged}
            exp_annotations: {summary: "The bus lost what it had stored (damaged); the log says how much"}
  # An old count is no news after a failed scrape.
  - interval: 1m
    input_series:
      - {series: 'mediator_bus_incidents_total{instance="a",kind="damaged"}', values: 1x20 stale 1x20}
      - {series: 'process_start_time_seconds{instance="a"}', values: 0x20 stale 0x20}
    alert_rule_test:
      - {alertname: MediatorBusDamaged, eval_time: 22m}
      - {alertname: MediatorBusDamaged, eval_time: 25m}
      - {alertname: MediatorBusDamaged, eval_time: 26m}
      - {alertname: MediatorBusDamaged, eval_time: 27m}
  # A mediator that has never reached its bus, of this release and of an older one.
  - interval: 1m
    input_series:
      - {series: 'mediator_bus_up{instance="a"}', values: 0x9}
      - {series: 'mediator_build_info{instance="a",version="2"}', values: 1x9}
    alert_rule_test:
      - alertname: MediatorBusUnreachable
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a can't reach the bus"}
  - interval: 1m
    input_series:
      - {series: 'mediator_build_info{instance="a",version="1"}', values: 1x9}
    alert_rule_test:
      - alertname: MediatorBusUnreachable
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a can't reach the bus"}
  # Each of these counters is above zero at its first scrape, and then stands still.
  - interval: 1m
    input_series:
      - {series: 'mediator_bus_missing_total{stream="raw"}', values: _x5 7x30}
    alert_rule_test:
      - {alertname: MediatorBusLostMessages, eval_time: 4m}
      - {alertname: MediatorBusLostMessages, eval_time: 30m}
      - alertname: MediatorBusLostMessages
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, stream: raw}
            exp_annotations: {summary: "Messages of the raw stream were gone before they were read"}
  - interval: 1m
    input_series:
      - {series: 'mediator_bus_lost_observations_total{stream="rows"}', values: _x5 7x30}
    alert_rule_test:
      - {alertname: MediatorBusLostMessages, eval_time: 4m}
      - {alertname: MediatorBusLostMessages, eval_time: 30m}
      - alertname: MediatorBusLostMessages
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, stream: rows}
            exp_annotations: {summary: "Messages of the rows stream were gone before they were read"}
  - interval: 1m
    input_series:
      - {series: 'mediator_bus_set_aside_total{stream="raw"}', values: _x5 7x30}
    alert_rule_test:
      - {alertname: MediatorMessageSetAside, eval_time: 4m}
      - {alertname: MediatorMessageSetAside, eval_time: 30m}
      - alertname: MediatorMessageSetAside
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, stream: raw}
            exp_annotations: {summary: "A message of the raw stream could not be decoded"}
  - interval: 1m
    input_series:
      - {series: 'mediator_dropped_total{reason="socket_overflow"}', values: _x5 7x30}
    alert_rule_test:
      - {alertname: MediatorLosingInput, eval_time: 4m}
      - {alertname: MediatorLosingInput, eval_time: 30m}
      - alertname: MediatorLosingInput
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, reason: socket_overflow}
            exp_annotations: {summary: "Traps or polls are lost before the bus: socket_overflow"}
  - interval: 1m
    input_series:
      - {series: 'mediator_export_dropped_total{collector="main",reason="refused"}', values: _x5 7x30}
    alert_rule_test:
      - {alertname: MediatorCollectorRefusing, eval_time: 4m}
      - {alertname: MediatorCollectorRefusing, eval_time: 30m}
      - alertname: MediatorCollectorRefusing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, collector: main}
            exp_annotations: {summary: "Nothing listens at the UDP address of collector main, so its data is lost"}
  - interval: 1m
    input_series:
      - {series: 'mediator_export_refused_total{collector="main"}', values: _x5 7x30}
    alert_rule_test:
      - {alertname: MediatorCollectorRefusing, eval_time: 4m}
      - {alertname: MediatorCollectorRefusing, eval_time: 30m}
      - alertname: MediatorCollectorRefusing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, collector: main}
            exp_annotations: {summary: "Nothing listens at the UDP address of collector main, so its data is lost"}
  - interval: 1m
    input_series:
      - {series: 'mediator_backlog_dropped_total{collector="main",reason="isolate"}', values: _x5 7x30}
    alert_rule_test:
      - {alertname: MediatorBacklogDiscarded, eval_time: 4m}
      - {alertname: MediatorBacklogDiscarded, eval_time: 30m}
      - alertname: MediatorBacklogDiscarded
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, collector: main}
            exp_annotations: {summary: "The bus is full, and collector main is losing its oldest backlog"}
  - interval: 1m
    input_series:
      - {series: 'mediator_backlog_dropped_total{collector="main",reason="collector_removed"}', values: _x5 7x30}
    alert_rule_test:
      - {alertname: MediatorBacklogForgotten, eval_time: 4m}
      - {alertname: MediatorBacklogForgotten, eval_time: 30m}
      - alertname: MediatorBacklogForgotten
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, collector: main}
            exp_annotations: {summary: "No node lists collector main any more, so its backlog was discarded"}
  - interval: 1m
    input_series:
      - {series: 'mediator_export_dropped_total{collector="main",reason="too_large"}', values: _x5 7x30}
    alert_rule_test:
      - {alertname: MediatorExportIncomplete, eval_time: 4m}
      - {alertname: MediatorExportIncomplete, eval_time: 30m}
      - alertname: MediatorExportIncomplete
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, collector: main, reason: too_large}
            exp_annotations: {summary: "Data is left out for collector main: too_large"}
  - interval: 1m
    input_series:
      - {series: 'mediator_values_dropped_total{reason="not_stored"}', values: _x5 7x30}
    alert_rule_test:
      - {alertname: MediatorValuesLost, eval_time: 4m}
      - {alertname: MediatorValuesLost, eval_time: 30m}
      - alertname: MediatorValuesLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, reason: not_stored}
            exp_annotations: {summary: "Values are left out of polls or traps: not_stored"}
  - interval: 1m
    input_series:
      - {series: 'mediator_polls_skipped_total{reason="bus_full"}', values: _x5 7x30}
    alert_rule_test:
      - {alertname: MediatorPollsMissed, eval_time: 4m}
      - {alertname: MediatorPollsMissed, eval_time: 30m}
      - alertname: MediatorPollsMissed
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, reason: bus_full}
            exp_annotations: {summary: "Polls were due and not made: bus_full"}
  - interval: 1m
    input_series:
      - {series: 'mediator_dropped_total{reason="storm"}', values: _x5 7x30}
    alert_rule_test:
      - {alertname: MediatorDeviceStorming, eval_time: 4m}
      - {alertname: MediatorDeviceStorming, eval_time: 30m}
      - alertname: MediatorDeviceStorming
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The bus is short of room, and a storming device loses traps; the console names it"}
  # States that last.
  - interval: 1m
    input_series:
      - {series: 'mediator_bus_read_failures_total{stream="raw"}', values: 0x4 1+1x30}
    alert_rule_test:
      - {alertname: MediatorBusUnreadable, eval_time: 4m}
      - alertname: MediatorBusUnreadable
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, stream: raw}
            exp_annotations: {summary: "The raw stream can't be read; the log has the answer that NATS gave"}
  - interval: 1m
    input_series:
      - {series: 'mediator_backlog_observations{stage="egress"}', values: _x5 0x30}
      - {series: 'mediator_backlog_observations{stage="shaper"}', values: 0x35}
    alert_rule_test:
      - {alertname: MediatorNoCollector, eval_time: 4m}
      - alertname: MediatorNoCollector
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "There is no collector, so nothing is exported"}
  - interval: 1m
    input_series:
      - {series: 'mediator_targets{state="partial"}', values: 0x4 3x40}
    alert_rule_test:
      - {alertname: MediatorDevicesIncomplete, eval_time: 4m}
      - alertname: MediatorDevicesIncomplete
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "3 devices give only part of their data; the console says why"}
  - interval: 1m
    input_series:
      - {series: 'mediator_inventory_up{source="netbox"}', values: 1x4 0x30}
      - {series: 'mediator_inventory_devices{source="sd"}', values: 7x4 0x30}
      - {series: 'mediator_inventory_updated_timestamp_seconds{source="sd"}', values: 1+60x35}
      # The first sweep has not ended.
      - {series: 'mediator_inventory_up{source="discovery"}', values: 1x35}
      - {series: 'mediator_inventory_devices{source="discovery"}', values: 0x35}
      - {series: 'mediator_inventory_updated_timestamp_seconds{source="discovery"}', values: 0x35}
    alert_rule_test:
      - {alertname: MediatorInventoryFailing, eval_time: 4m}
      - {alertname: MediatorInventoryEmpty, eval_time: 4m}
      - alertname: MediatorInventoryFailing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, source: netbox}
            exp_annotations: {summary: "netbox gives no new list of devices; the console says why"}
      - alertname: MediatorInventoryEmpty
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, source: sd}
            exp_annotations: {summary: "sd lists no device to poll"}
  # What is no loss raises nothing.
  - interval: 1m
    input_series:
      - {series: 'mediator_dropped_total{reason="discovery"}', values: 1+1x35}
      - {series: 'mediator_dropped_total{reason="repeated_inform"}', values: 1+1x35}
      - {series: 'mediator_dropped_total{reason="denied_by_rule"}', values: 1+1x35}
      - {series: 'mediator_values_dropped_total{reason="no_value"}', values: 1+1x35}
      - {series: 'mediator_values_dropped_total{reason="secret"}', values: 1+1x35}
      - {series: 'mediator_polls_skipped_total{reason="backoff"}', values: 1+1x35}
      - {series: 'mediator_export_dropped_total{reason="empty"}', values: 1+1x35}
      - {series: 'mediator_export_dropped_total{reason="filtered"}', values: 1+1x35}
      - {series: 'mediator_export_values_dropped_total{reason="no_flow_element"}', values: 1+1x35}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 30m, exp_samples: []}
