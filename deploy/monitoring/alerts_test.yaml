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
            exp_annotations: {summary: "Collector main can't be reached"}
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
