# For `promtool test rules`. In each case bed1 has the trouble, and bed2 must not alert.
rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 5s
tests:
  - name: no target at all
    alert_rule_test:
      - eval_time: 2m
        alertname: NoBeds
        exp_alerts:
          - exp_labels: {severity: critical, job: fetalstream}
            exp_annotations: {summary: Prometheus knows of no bed}

  - name: an outage alerts, and one missed scrape does not
    interval: 5s
    input_series:
      - {series: 'up{job="fetalstream", bed="bed1"}', values: 1 0x10}
      - {series: 'up{job="fetalstream", bed="bed2"}', values: 1x5 0 1x5}
      - {series: 'fetalstream_healthy{bed="bed1"}', values: 1 0x10}
      - {series: 'fetalstream_healthy{bed="bed2"}', values: 1x5 0 1x5}
      - {series: 'fetalstream_mqtt_connected{bed="bed1"}', values: 1 0x10}
      - {series: 'fetalstream_mqtt_connected{bed="bed2"}', values: 1x5 0 1x5}
    alert_rule_test:
      - {eval_time: 2m, alertname: NoBeds}
      - eval_time: 30s
        alertname: BedDown
        exp_alerts:
          - exp_labels: {severity: critical, job: fetalstream, bed: bed1}
            exp_annotations: {summary: bed1 does not answer}
      - eval_time: 30s
        alertname: BedNotMonitoring
        exp_alerts:
          - exp_labels: {severity: critical, bed: bed1}
            exp_annotations: {summary: bed1 has a stalled device or a processing fault}
      - eval_time: 30s
        alertname: BrokerUnreachable
        exp_alerts:
          - exp_labels: {severity: critical, bed: bed1}
            exp_annotations: {summary: The alarms of bed1 cannot reach the broker}

  - name: the same outages at an empty bed are one warning, also long after it was last scraped
    interval: 5s
    input_series:
      - {series: 'fetalstream_monitoring{bed="bed1"}', values: 0 0 stale}
      - {series: 'up{job="fetalstream", bed="bed1"}', values: 1 1 0x130}
      - {series: 'fetalstream_monitoring{bed="bed2"}', values: 1 0x130}
      - {series: 'fetalstream_healthy{bed="bed2"}', values: 1 0x130}
      - {series: 'fetalstream_mqtt_connected{bed="bed2"}', values: 1x100 0x30}
    alert_rule_test:
      - {eval_time: 10m, alertname: BedDown}
      - {eval_time: 10m, alertname: BedNotMonitoring}
      - {eval_time: 10m, alertname: BrokerUnreachable}
      - eval_time: 10m
        alertname: EmptyBedUnreachable
        exp_alerts:
          - exp_labels: {severity: warning, bed: bed1}
            exp_annotations: {summary: "bed1 is in standby, and down or without a broker"}

  - name: a bed that was empty, and dies with a patient
    interval: 5s
    input_series:
      - {series: 'fetalstream_monitoring{bed="bed1"}', values: 0 0 1 stale}
      - {series: 'up{job="fetalstream", bed="bed1"}', values: 1 1 1 0x130}
    alert_rule_test:
      - {eval_time: 10m, alertname: EmptyBedUnreachable}
      - eval_time: 10m
        alertname: BedDown
        exp_alerts:
          - exp_labels: {severity: critical, job: fetalstream, bed: bed1}
            exp_annotations: {summary: bed1 does not answer}

  - name: losses alert, and old ones do not
    interval: 1m
    input_series:
      - {series: 'fetalstream_mqtt_dropped_states_total{bed="bed1"}', values: 0 0 3 3}
      - {series: 'fetalstream_mqtt_dropped_states_total{bed="bed2"}', values: 7 7 0 0}
      - {series: 'fetalstream_samples_dropped_total{bed="bed1"}', values: 0 0 5000 5000}
      - {series: 'fetalstream_samples_dropped_total{bed="bed2"}', values: 5000x3}
    alert_rule_test:
      - eval_time: 3m
        alertname: AlarmChangesLost
        exp_alerts:
          - exp_labels: {severity: critical, bed: bed1}
            exp_annotations: {summary: bed1 has dropped alarm changes from its queue}
      - eval_time: 3m
        alertname: SamplesDropped
        exp_alerts:
          - exp_labels: {severity: warning, bed: bed1}
            exp_annotations: {summary: bed1 has skipped samples to catch up}

  - name: standing alarms
    interval: 1m
    input_series:
      - series: 'fetalstream_alarm_active{bed="bed1", heart="A", kind="bradycardia", priority="high", state="raised"}'
        values: 1x4
      - series: 'fetalstream_alarm_active{bed="bed2", heart="A", kind="bradycardia", priority="high", state="acknowledged"}'
        values: 1x4
      - series: 'fetalstream_alarm_active{bed="bed1", heart="system", kind="recording_fault", priority="low", state="raised"}'
        values: 1x4
    alert_rule_test:
      - {eval_time: 1m, alertname: AlarmUnanswered}
      - eval_time: 3m
        alertname: AlarmUnanswered
        exp_alerts:
          - exp_labels: {severity: critical, bed: bed1, heart: A, kind: bradycardia}
            exp_annotations: {summary: Nobody has acknowledged A bradycardia at bed1}
      - eval_time: 1m
        alertname: RecordingFault
        exp_alerts:
          - exp_labels: {severity: warning, bed: bed1}
            exp_annotations: {summary: bed1 cannot write its recording}

  - name: a process in trouble
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="fetalstream", bed="bed1"}', values: 0+60x10}
      - {series: 'process_start_time_seconds{job="fetalstream", bed="bed2"}', values: 0x4 300x5}
      - {series: 'process_resident_memory_bytes{job="fetalstream", bed="bed1"}', values: 8e8x10}
      - {series: 'process_resident_memory_bytes{job="fetalstream", bed="bed2"}', values: 2e8x10}
      - {series: 'fetalstream_latency_seconds_bucket{bed="bed1", le="0.25"}', values: 0+200x10}
      - {series: 'fetalstream_latency_seconds_bucket{bed="bed1", le="1.0"}', values: 0+240x10}
      - {series: 'fetalstream_latency_seconds_bucket{bed="bed1", le="+Inf"}', values: 0+240x10}
      - {series: 'fetalstream_latency_seconds_bucket{bed="bed2", le="0.25"}', values: 0+239x10}
      - {series: 'fetalstream_latency_seconds_bucket{bed="bed2", le="1.0"}', values: 0+240x10}
      - {series: 'fetalstream_latency_seconds_bucket{bed="bed2", le="+Inf"}', values: 0+240x10}
    alert_rule_test:
      - eval_time: 10m
        alertname: BedRestarting
        exp_alerts:
          - exp_labels: {severity: warning, job: fetalstream, bed: bed1}
            exp_annotations: {summary: bed1 keeps restarting}
      - eval_time: 10m
        alertname: BedMemoryHigh
        exp_alerts:
          - exp_labels: {severity: warning, job: fetalstream, bed: bed1}
            exp_annotations: {summary: bed1 is near its memory limit}
      - eval_time: 10m
        alertname: BedSlow
        exp_alerts:
          - exp_labels: {severity: warning, bed: bed1}
            exp_annotations: {summary: bed1 is short of processor time}
