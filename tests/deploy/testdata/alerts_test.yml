# All is well for twenty minutes, and then all goes wrong.
rule_files:
  - ../../../build/prometheus/alerts.yml

tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="midge",instance="a"}', values: 1x20 0x20 }
      - { series: 'midge_ready{instance="a"}', values: 1x20 0x20 }
      - { series: 'midge_link_up{instance="a",peer="b"}', values: 1x20 0x20 }
      - { series: 'midge_messages_dropped_total{instance="a",reason="queue-full"}', values: 0x20 1+1x20 }
      - { series: 'midge_messages_dropped_total{instance="a",reason="offline"}', values: 0+9x40 }
      - { series: 'midge_disk_failing{instance="a"}', values: 0x20 1x20 }
      - { series: 'midge_disk_free_bytes{instance="a"}', values: 50x20 5x20 }
      - { series: 'midge_disk_size_bytes{instance="a"}', values: 100x40 }
      - { series: 'midge_link_clock_offset_seconds{instance="a",peer="b"}', values: 0x20 -3x20 }
      - { series: 'process_open_fds{job="midge",instance="a"}', values: 10x20 90x20 }
      - { series: 'process_max_fds{job="midge",instance="a"}', values: 100x40 }
    promql_expr_test:
      - { eval_time: 20m, expr: ALERTS, exp_samples: [] }
    alert_rule_test:
      - eval_time: 40m
        alertname: MidgeNodeDown
        exp_alerts:
          - exp_labels: { instance: a, job: midge, severity: critical }
            exp_annotations: { summary: "a does not answer." }
      - eval_time: 40m
        alertname: MidgeNodeNotReady
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations: { summary: "a runs, but has not joined and caught up." }
      - eval_time: 40m
        alertname: MidgeLinkDown
        exp_alerts:
          - exp_labels: { instance: a, peer: b, severity: warning }
            exp_annotations: { summary: "a has no link to b." }
      - eval_time: 40m
        alertname: MidgeDropsMessages
        exp_alerts:
          - exp_labels: { instance: a, reason: queue-full, severity: critical }
            exp_annotations: { summary: "a drops messages: queue-full." }
      - eval_time: 40m
        alertname: MidgeDiskFailing
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations: { summary: "a cannot write to its disk." }
      - eval_time: 40m
        alertname: MidgeDiskFilling
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations: { summary: "a has less than a tenth of its disk left." }
      - eval_time: 40m
        alertname: MidgeClockSkew
        exp_alerts:
          - exp_labels: { instance: a, peer: b, severity: warning }
            exp_annotations: { summary: "The clocks of a and b differ by over a second." }
      - eval_time: 40m
        alertname: MidgeRunsOutOfDescriptors
        exp_alerts:
          - exp_labels: { instance: a, job: midge, severity: warning }
            exp_annotations: { summary: "a nears its open-file limit, and will then refuse clients." }
