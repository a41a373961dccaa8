# The daemon with Prometheus and Grafana. Set STREAMTRACK_HTTP_TOKEN and GRAFANA_PASSWORD, then:
#   docker compose -f deploy/compose.yaml up --build -d
name: streamtrack

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # it rotates, unlike the default

services:
  streamtrack:
    <<: *confined
    build: {context: .., dockerfile: deploy/Dockerfile}
    command:
      - serve
      - --config=/etc/streamtrack/streamtrack.toml
      - --set=service.http_hosts=["streamtrack"]
      - --data=/data
      - --bind=tcp://*:5556
      - --publish=tcp://*:5557
      - --http=0.0.0.0:8080
      - --log-format=json
      # The ports below are open to this computer alone. Before you open them further, set keys and delete this line.
      - --insecure
    environment:
      STREAMTRACK_HTTP_TOKEN: ${STREAMTRACK_HTTP_TOKEN:?set it to a random text of 8 characters or more}
    ports: ["127.0.0.1:5556:5556", "127.0.0.1:5557:5557", "127.0.0.1:8080:8080"]
    read_only: true
    tmpfs: [/tmp]
    stop_grace_period: 60s
    volumes:
      - ./streamtrack.toml:/etc/streamtrack/streamtrack.toml:ro
      - data:/data
      - cache:/cache

  prometheus:
    <<: *confined
    image: prom/prometheus:v2.53.0
    command: [--config.file=/etc/prometheus/prometheus.yml, --storage.tsdb.path=/prometheus, --storage.tsdb.retention.time=45d]
    ports: ["127.0.0.1:9090:9090"]
    secrets: [http_token]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *confined
    image: grafana/grafana:11.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it to a password for the user admin}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/streamtrack.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/streamtrack.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/streamtrack.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/streamtrack.json:ro
      - grafana:/var/lib/grafana

secrets:
  http_token: {environment: STREAMTRACK_HTTP_TOKEN}

volumes:
  cache:
  data:
  grafana:
  prometheus:
