# Alerts for weir. After a change:  promtool test rules rules.test.yml
groups:
  - name: weir
    rules:
      - alert: WeirDown
        expr: up == 0 and on (job, instance) last_over_time(weir_build_info[1d])
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: No traffic passes a weir that is not running. See its log, and run weir doctor.

      # One late packet misses the objective, but is no reason to call anyone.
      - alert: WeirDelayBoundMissed
        expr: rate(weir_class_late_packets_total[2m]) > 0.001 * rate(weir_class_sent_packets_total[2m])
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.link }} {{ $labels.class }} misses its max_delay"
          description: Over 0.1% of its packets are late. It offers too much, or its scheduler only watches the bound.

      # Ratios are left out: they give way to bounds and floors by design.
      - alert: WeirObjectiveMissed
        expr: weir_class_objective_met{objective=~"max_loss|min_rate"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.link }} {{ $labels.class }} misses its {{ $labels.objective }}"
          description: The link cannot meet all its objectives, or its scheduler only watches this one. See weir top.

      - alert: WeirPortDown
        expr: weir_port_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Port {{ $labels.port }} has no link"
          description: Check the cable and the far end. Forwarding resumes when the link returns.

      - alert: WeirPortDrops
        expr: rate(weir_port_dropped_packets_total[2m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Port {{ $labels.port }} loses packets ({{ $labels.reason }})"
          description: No scheduler sees these, so they hit every class alike. If an lcore is busy, add cores.

      - alert: WeirLaneDrops
        expr: rate(weir_link_dropped_packets_total{reason="lane"}[2m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.link }} loses packets between its lcores"
          description: The lcore that schedules the link is out of CPU. Give it an isolated core of its own.

      - alert: WeirFramesTooLong
        expr: rate(weir_link_dropped_packets_total{reason=~"oversize|truncated"}[2m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.link }} drops {{ $labels.reason }} frames"
          description: Raise the link's mtu, or turn off the offloads that weir doctor names.

      - alert: WeirLcoreNearSaturation
        expr: rate(weir_lcore_busy_seconds_total[2m]) > 0.85
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The lcore on CPU {{ $labels.cpu }} is over 85% busy"
          description: Bursts will soon be lost before a scheduler sees them. Add cores, or boxes.

      - alert: WeirLcoreStalled
        expr: weir_lcore_stalled_seconds >= 3
        labels: { severity: critical }
        annotations:
          summary: "The lcore on CPU {{ $labels.cpu }} has stopped turning"
          description: It forwards nothing. Restart weir, and look for what else runs on that CPU.

      - alert: WeirReloadFailed
        expr: weir_config_last_reload_successful == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refused its new config"
          description: The old one runs on, but a restart would read the new one. weir status shows the error.
