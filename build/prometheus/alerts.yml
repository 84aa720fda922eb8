groups:
  - name: midge
    rules:
      - alert: MidgeNodeDown
        expr: up{job="midge"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: MidgeNodeNotReady
        expr: midge_ready == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} runs, but has not joined and caught up."

      - alert: MidgeLinkDown
        expr: midge_link_up == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has no link to {{ $labels.peer }}."

      # QoS 0 for an offline client, expiry and the ACL drop messages by design.
      - alert: MidgeDropsMessages
        expr: increase(midge_messages_dropped_total{reason=~"queue-full|node-full|outbox-full|disk-failing"}[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} drops messages: {{ $labels.reason }}."

      - alert: MidgeDiskFailing
        expr: midge_disk_failing == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write to its disk."

      - alert: MidgeDiskFilling
        expr: midge_disk_free_bytes / midge_disk_size_bytes < 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has less than a tenth of its disk left."

      - alert: MidgeClockSkew
        expr: abs(midge_link_clock_offset_seconds) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The clocks of {{ $labels.instance }} and {{ $labels.peer }} differ by over a second."

      - alert: MidgeRunsOutOfDescriptors
        expr: process_open_fds{job="midge"} / process_max_fds{job="midge"} > 0.7
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} nears its open-file limit, and will then refuse clients."
