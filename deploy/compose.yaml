# A ward of two simulated beds. In this folder:
#   ./make_secrets.py secrets bed1 bed2 && docker compose up --build
name: fetalstream

x-hardened: &hardened
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: local}

x-fetalstream: &fetalstream
  <<: *hardened
  build: {context: .., dockerfile: deploy/Dockerfile}
  depends_on: [mosquitto]
  mem_limit: 1g
  stop_grace_period: 20s
  healthcheck:
    interval: 15s
    start_period: 30s
    test:
      - CMD
      - python
      - -c
      - >-
        from urllib.request import Request, urlopen;
        token = open("/run/secrets/http.token").read().strip();
        urlopen(Request("http://127.0.0.1:8080/healthz", headers={"Authorization": "Bearer " + token}))

services:
  bed1:
    <<: *fetalstream
    hostname: bed1  # Prometheus asks for this host, and the bed's server refuses names that are not its own
    command: >-
      run sim:demo --fetuses 2 --bed bed1 --mqtt-user bed1 --config /etc/fetalstream.toml
      --http-public-url http://127.0.0.1:8081/
    ports: ["127.0.0.1:8081:8080"]
    secrets: [ca.pem, http.token, {source: bed1.password, target: mqtt.password}]
    volumes: ["./container.toml:/etc/fetalstream.toml:ro", "bed1:/recordings", "bed1-state:/state"]

  bed2:
    <<: *fetalstream
    hostname: bed2
    command: >-
      run sim:decelerations --bed bed2 --mqtt-user bed2 --config /etc/fetalstream.toml
      --http-public-url http://127.0.0.1:8082/
    ports: ["127.0.0.1:8082:8080"]
    secrets: [ca.pem, http.token, {source: bed2.password, target: mqtt.password}]
    volumes: ["./container.toml:/etc/fetalstream.toml:ro", "bed2:/recordings", "bed2-state:/state"]

  station:
    <<: *fetalstream
    command: station --mqtt-user station --config /etc/fetalstream.toml
    ports: ["127.0.0.1:8090:8080"]
    secrets: [ca.pem, http.token, {source: station.password, target: mqtt.password}]
    volumes: ["./container.toml:/etc/fetalstream.toml:ro"]

  notifier:
    <<: *fetalstream
    profiles: [notify]  # it needs a URL in secrets/notify.urls
    command: notify --mqtt-user notifier --to-file /run/secrets/notify.urls --config /etc/fetalstream.toml
    healthcheck: {disable: true}  # it serves no HTTP
    secrets: [ca.pem, notify.urls, {source: notifier.password, target: mqtt.password}]
    volumes: ["./container.toml:/etc/fetalstream.toml:ro"]

  mosquitto:
    <<: *hardened
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    working_dir: /mosquitto/data  # where it saves its state, as the configuration names no place
    ports: ["127.0.0.1:8883:8883"]
    secrets:
      - {source: broker.pem, target: /etc/mosquitto/fetalstream/broker.pem}
      - {source: broker.key, target: /etc/mosquitto/fetalstream/broker.key}
      - {source: passwords, target: /etc/mosquitto/fetalstream/passwords}
    volumes:
      - ./mosquitto/fetalstream.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto/acl:/etc/mosquitto/fetalstream/acl:ro
      - mosquitto:/mosquitto/data

  prometheus:
    <<: *hardened
    image: prom/prometheus:v2.53.0
    secrets: [http.token]  # no port is published: it has no login, and its series are patients' rates
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    <<: *hardened
    image: grafana/grafana:11.6.0
    depends_on: [prometheus]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana.secret
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    ports: ["127.0.0.1:3000:3000"]
    secrets: [grafana.secret]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/fetalstream.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/fetalstream.yaml:ro
      - ./grafana/ward.json:/etc/grafana/dashboards/ward.json:ro
      - grafana:/var/lib/grafana

secrets:
  bed1.password: {file: secrets/bed1.password}
  bed2.password: {file: secrets/bed2.password}
  station.password: {file: secrets/station.password}
  notifier.password: {file: secrets/notifier.password}
  notify.urls: {file: secrets/notify.urls}
  passwords: {file: secrets/passwords}
  ca.pem: {file: secrets/ca.pem}
  broker.pem: {file: secrets/broker.pem}
  broker.key: {file: secrets/broker.key}
  http.token: {file: secrets/http.token}
  grafana.secret: {file: secrets/grafana.secret}

volumes: {bed1: {}, bed1-state: {}, bed2: {}, bed2-state: {}, mosquitto: {}, prometheus: {}, grafana: {}}
