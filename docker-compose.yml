# Cupel on Kafka and ClickHouse, with Grafana, for one machine. See docs/reference/deployment.md.
x-logging: &logging
  driver: json-file
  options: { max-size: 20m, max-file: "3" }

services:
  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    logging: *logging
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      # A lone broker has no replica to recover from, so it must flush before it acknowledges.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "localhost:9092"]
      interval: 20s
      timeout: 15s
      retries: 10
      start_period: 30s

  clickhouse:
    image: clickhouse/clickhouse-server:26.7
    restart: unless-stopped
    logging: *logging
    environment:
      CLICKHOUSE_DB: cupel
      CLICKHOUSE_USER: cupel
      CLICKHOUSE_PASSWORD: ${CLICKHOUSE_PASSWORD:-cupel}
    ulimits:
      nofile: { soft: 262144, hard: 262144 }
    volumes:
      - clickhouse:/var/lib/clickhouse
      - ./deploy/clickhouse/system-logs.xml:/etc/clickhouse-server/config.d/system-logs.xml:ro
    healthcheck:
      # By the service's name, because the server listens on loopback alone while it is being set up.
      test: [CMD, wget, --quiet, --output-document=-, "http://clickhouse:8123/ping"]
      interval: 10s
      timeout: 5s
      retries: 12
      start_period: 20s

  cupel:
    image: cupel:0.1.0
    build:
      context: .
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    logging: *logging
    hostname: cupel
    stop_grace_period: 30s
    depends_on:
      kafka: { condition: service_healthy }
      clickhouse: { condition: service_healthy }
    environment:
      CUPEL_KAFKA: kafka:9092
      CUPEL_CLICKHOUSE: http://cupel:${CLICKHOUSE_PASSWORD:-cupel}@clickhouse:8123/cupel
      # There is one node, so the files of runs can stay in its volume.
      CUPEL_ARTIFACTS: /data/artifacts
      CUPEL_SELF_SCRAPE_SECONDS: "15"
      # The ports are published on loopback only. Set CUPEL_ADMIN_KEY, which turns auth on, before you widen them.
      CUPEL_ALLOW_UNAUTHENTICATED: "true"
      # These come from your shell or from a .env file. Cupel takes an empty one as not set.
      CUPEL_ADMIN_KEY: ${CUPEL_ADMIN_KEY:-}
      CUPEL_SECRETS_KEY: ${CUPEL_SECRETS_KEY:-}
      CUPEL_JWT_SECRET: ${CUPEL_JWT_SECRET:-}
      CUPEL_JWKS_URL: ${CUPEL_JWKS_URL:-}
      CUPEL_JWKS_ALGORITHM: ${CUPEL_JWKS_ALGORITHM:-}
      CUPEL_JWT_ISSUER: ${CUPEL_JWT_ISSUER:-}
      CUPEL_JWT_AUDIENCE: ${CUPEL_JWT_AUDIENCE:-}
      CUPEL_ALLOWED_HOSTS: ${CUPEL_ALLOWED_HOSTS:-}
      CUPEL_ALLOWED_ORIGINS: ${CUPEL_ALLOWED_ORIGINS:-}
      CUPEL_NOTIFY_ALLOW: ${CUPEL_NOTIFY_ALLOW:-}
      CUPEL_RATE_LIMIT: ${CUPEL_RATE_LIMIT:-}
      CUPEL_MAX_SERIES: ${CUPEL_MAX_SERIES:-}
      CUPEL_MAX_CONCURRENT_QUERIES: ${CUPEL_MAX_CONCURRENT_QUERIES:-}
      CUPEL_RETENTION: ${CUPEL_RETENTION:-}
      CUPEL_RAW_RETENTION: ${CUPEL_RAW_RETENTION:-}
      CUPEL_ROLLUP_RETENTION: ${CUPEL_ROLLUP_RETENTION:-}
      CUPEL_LOG_RETENTION: ${CUPEL_LOG_RETENTION:-}
    ports:
      - 127.0.0.1:4317:4317
      - 127.0.0.1:4318:4318
    volumes:
      - cupel:/data
    healthcheck:
      test:
        - CMD
        - node
        - -e
        - fetch('http://127.0.0.1:4318/ready').then((reply) => process.exit(Number(!reply.ok)))
      interval: 10s
      timeout: 5s
      retries: 12
      start_period: 30s

  grafana:
    image: grafana/grafana:12.2.0
    restart: unless-stopped
    logging: *logging
    depends_on:
      cupel: { condition: service_healthy }
    environment:
      CUPEL_URL: http://cupel:4318
      # With auth on, a key with the read scope. Never the admin key: anyone who can open Grafana uses this one.
      CUPEL_API_KEY: ${GRAFANA_CUPEL_KEY:-}
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      # Traces open in Explore, which a viewer may not use.
      GF_AUTH_ANONYMOUS_ORG_ROLE: Editor
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - grafana:/var/lib/grafana
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    healthcheck:
      test: [CMD, wget, --quiet, --spider, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 5s
      retries: 12
      start_period: 20s

volumes:
  kafka:
  clickhouse:
  cupel:
  grafana:
