global:
  scrape_interval: 2s
  evaluation_interval: 10s

rule_files: [rules.yml]

scrape_configs:
  - job_name: weir
    static_configs:
      - targets: ["weir:9470"]
