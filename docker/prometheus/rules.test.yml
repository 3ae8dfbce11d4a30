# In each test, all is well or nearly so for ten minutes, and then goes wrong.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - series: up{job="weir",instance="a"}
        values: 1x9 0x20
      - series: weir_build_info{job="weir",instance="a"}
        values: 1x9 stale
      - series: up{job="other",instance="b"}
        values: 0x30
    alert_rule_test:
      - { eval_time: 9m, alertname: WeirDown, exp_alerts: [] }
      - eval_time: 20m
        alertname: WeirDown
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, job: weir }
            exp_annotations:
              summary: a does not answer
              description: No traffic passes a weir that is not running. See its log, and run weir doctor.

  - interval: 1m
    input_series:
      - series: weir_class_late_packets_total{instance="a",link="up",class="voice"}
        values: 0+5x9 545+500x20
      - series: weir_class_sent_packets_total{instance="a",link="up",class="voice"}
        values: 0+10000x30
    alert_rule_test:
      - { eval_time: 9m, alertname: WeirDelayBoundMissed, exp_alerts: [] }
      - eval_time: 20m
        alertname: WeirDelayBoundMissed
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, link: up, class: voice }
            exp_annotations:
              summary: up voice misses its max_delay
              description: Over 0.1% of its packets are late. It offers too much, or its scheduler only watches the bound.

  - interval: 1m
    input_series:
      - series: weir_class_objective_met{instance="a",link="up",class="voice",objective="max_loss"}
        values: 1x3 0 0 1x3 0x20
      - series: weir_class_objective_met{instance="a",link="up",class="voice",objective="loss_ratio"}
        values: 0x30
    alert_rule_test:
      - { eval_time: 9m, alertname: WeirObjectiveMissed, exp_alerts: [] }
      - eval_time: 20m
        alertname: WeirObjectiveMissed
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, link: up, class: voice, objective: max_loss }
            exp_annotations:
              summary: up voice misses its max_loss
              description: The link cannot meet all its objectives, or its scheduler only watches this one. See weir top.

  - interval: 1m
    input_series:
      - series: weir_port_up{instance="a",port="wan"}
        values: 1x9 0x20
    alert_rule_test:
      - { eval_time: 9m, alertname: WeirPortDown, exp_alerts: [] }
      - eval_time: 20m
        alertname: WeirPortDown
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, port: wan }
            exp_annotations:
              summary: Port wan has no link
              description: Check the cable and the far end. Forwarding resumes when the link returns.

  - interval: 1m
    input_series:
      - series: weir_port_dropped_packets_total{instance="a",port="lan",reason="missed"}
        values: 0 7x8 107+100x20
    alert_rule_test:
      - { eval_time: 9m, alertname: WeirPortDrops, exp_alerts: [] }
      - eval_time: 20m
        alertname: WeirPortDrops
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, port: lan, reason: missed }
            exp_annotations:
              summary: Port lan loses packets (missed)
              description: No scheduler sees these, so they hit every class alike. If an lcore is busy, add cores.

  - interval: 1m
    input_series:
      - series: weir_link_dropped_packets_total{instance="a",link="up",reason="lane"}
        values: 0x9 100+100x20
      - series: weir_link_dropped_packets_total{instance="a",link="up",reason="overflow"}
        values: 0+999x30
    alert_rule_test:
      - { eval_time: 9m, alertname: WeirLaneDrops, exp_alerts: [] }
      - eval_time: 20m
        alertname: WeirLaneDrops
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, link: up, reason: lane }
            exp_annotations:
              summary: up loses packets between its lcores
              description: The lcore that schedules the link is out of CPU. Give it an isolated core of its own.

  - interval: 1m
    input_series:
      - series: weir_link_dropped_packets_total{instance="a",link="up",reason="oversize"}
        values: 0x9 100+100x20
    alert_rule_test:
      - { eval_time: 9m, alertname: WeirFramesTooLong, exp_alerts: [] }
      - eval_time: 20m
        alertname: WeirFramesTooLong
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, link: up, reason: oversize }
            exp_annotations:
              summary: up drops oversize frames
              description: Raise the link's mtu, or turn off the offloads that weir doctor names.

  - interval: 1m
    input_series:
      - series: weir_lcore_busy_seconds_total{instance="a",cpu="2"}
        values: 0+45x9 462+57x20
    alert_rule_test:
      - { eval_time: 9m, alertname: WeirLcoreNearSaturation, exp_alerts: [] }
      - eval_time: 20m
        alertname: WeirLcoreNearSaturation
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, cpu: 2 }
            exp_annotations:
              summary: The lcore on CPU 2 is over 85% busy
              description: Bursts will soon be lost before a scheduler sees them. Add cores, or boxes.

  - interval: 1m
    input_series:
      - series: weir_lcore_stalled_seconds{instance="a",cpu="2"}
        values: 0.02x9 60+60x20
    alert_rule_test:
      - { eval_time: 9m, alertname: WeirLcoreStalled, exp_alerts: [] }
      - eval_time: 20m
        alertname: WeirLcoreStalled
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, cpu: 2 }
            exp_annotations:
              summary: The lcore on CPU 2 has stopped turning
              description: It forwards nothing. Restart weir, and look for what else runs on that CPU.

  - interval: 1m
    input_series:
      - series: weir_config_last_reload_successful{instance="a"}
        values: 1x4 0 1x3 0x20
    alert_rule_test:
      - { eval_time: 9m, alertname: WeirReloadFailed, exp_alerts: [] }
      - eval_time: 20m
        alertname: WeirReloadFailed
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: a refused its new config
              description: The old one runs on, but a restart would read the new one. weir status shows the error.
