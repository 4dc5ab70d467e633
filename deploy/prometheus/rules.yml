# For whoever keeps the system running. The ward gets its alarms from the station and the notifier.
groups:
  - name: fetalstream
    rules:
      # 0 in standby. A bed that is down keeps its last value, and one with none counts as having a patient.
      - record: bed:monitoring:last
        expr: max by (bed) (fetalstream_monitoring) or bed:monitoring:last

      - alert: NoBeds
        expr: absent(up{job="fetalstream"})
        for: 1m
        labels: {severity: critical}
        annotations: {summary: Prometheus knows of no bed}

      - alert: BedDown
        expr: up{job="fetalstream"} == 0 unless on (bed) bed:monitoring:last == 0
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.bed }} does not answer"}

      - alert: BedRestarting
        expr: changes(process_start_time_seconds{job="fetalstream"}[15m]) > 2
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.bed }} keeps restarting"}

      - alert: BedNotMonitoring
        expr: fetalstream_healthy == 0 unless on (bed) bed:monitoring:last == 0
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.bed }} has a stalled device or a processing fault"}

      - alert: BrokerUnreachable
        expr: fetalstream_mqtt_connected == 0 unless on (bed) bed:monitoring:last == 0
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "The alarms of {{ $labels.bed }} cannot reach the broker"}

      # Its device may well be switched off, so that is no alert.
      - alert: EmptyBedUnreachable
        expr: >-
          max by (bed) (up{job="fetalstream"} == 0 or fetalstream_mqtt_connected == 0)
          and bed:monitoring:last == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.bed }} is in standby, and down or without a broker"}

      - alert: AlarmChangesLost
        expr: increase(fetalstream_mqtt_dropped_states_total[10m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.bed }} has dropped alarm changes from its queue"}

      - alert: AlarmUnanswered
        expr: max by (bed, heart, kind) (fetalstream_alarm_active{priority="high", state="raised"})
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "Nobody has acknowledged {{ $labels.heart }} {{ $labels.kind }} at {{ $labels.bed }}"}

      - alert: RecordingFault
        expr: max by (bed) (fetalstream_alarm_active{kind="recording_fault"})
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.bed }} cannot write its recording"}

      - alert: SamplesDropped
        expr: increase(fetalstream_samples_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.bed }} has skipped samples to catch up"}

      - alert: BedSlow
        expr: histogram_quantile(0.99, sum by (bed, le) (rate(fetalstream_latency_seconds_bucket[5m]))) > 0.25
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.bed }} is short of processor time"}

      - alert: BedMemoryHigh
        expr: process_resident_memory_bytes{job="fetalstream"} > 750e6
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.bed }} is near its memory limit"}
