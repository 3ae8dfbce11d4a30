# weir's demo, scraped by Prometheus and shown by Grafana at http://127.0.0.1:3000.
services:
  weir:
    image: ${WEIR_IMAGE:-weir}
    build:
      context: ..
      dockerfile: docker/Dockerfile
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    read_only: true
    tmpfs: [/tmp]

  prometheus:
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    command: [--config.file=/etc/weir/prometheus.yml, --storage.tsdb.path=/prometheus]
    volumes: ["./prometheus:/etc/weir:ro"]
    ports: ["127.0.0.1:${PROMETHEUS_PORT-9090}:9090"]

  grafana:
    image: ${GRAFANA_IMAGE:-grafana/grafana:12.1.0}
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/weir/weir.json
    volumes:
      - ./grafana/weir.json:/etc/weir/weir.json:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/weir.yml:ro
      - ./grafana/datasources.yml:/etc/grafana/provisioning/datasources/weir.yml:ro
    ports: ["127.0.0.1:${GRAFANA_PORT-3000}:3000"]
