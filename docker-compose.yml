# Two nodes on one Redis, and a RabbitMQ for amqp backends. See docs/operations.md.

x-relay: &relay
  build: .
  init: true
  restart: unless-stopped
  # Longer than an attempt may take, so that a stop repeats nothing.
  stop_grace_period: 40s
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  depends_on:
    redis: { condition: service_healthy }
    rabbitmq: { condition: service_started }
  healthcheck:
    test:
      - CMD
      - node
      - -e
      - fetch('http://127.0.0.1:8000/readyz').then((r) => process.exit(Number(!r.ok)), () => process.exit(1))
    interval: 10s
    timeout: 5s
    start_period: 30s

x-relay-environment: &relay-environment
  EDR_API_KEY: ${EDR_API_KEY:?copy .env.example to .env and set it to the output of openssl rand -hex 32}
  EDR_SECRET_KEY: ${EDR_SECRET_KEY:?copy .env.example to .env and set it to the output of openssl rand -hex 32}
  EDR_REDIS_URL: redis://:${REDIS_PASSWORD}@redis:6379
  EDR_AMQP_URL: amqp://edr:${RABBITMQ_PASSWORD}@rabbitmq:5672

services:
  relay1:
    <<: *relay
    environment:
      <<: *relay-environment
      EDR_NODE: edr@relay1
    ports: ['${PUBLISH_ADDRESS:-127.0.0.1}:8000:8000']
    # Either node may be the writer of a file backend, so both have the same files/.
    volumes: ['relay1:/data', 'files:/data/files']

  relay2:
    <<: *relay
    environment:
      <<: *relay-environment
      EDR_NODE: edr@relay2
    ports: ['${PUBLISH_ADDRESS:-127.0.0.1}:8001:8000']
    volumes: ['relay2:/data', 'files:/data/files']

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command:
      - redis-server
      - --requirepass
      - ${REDIS_PASSWORD}
      - --appendonly
      - 'yes'
      - --appendfsync
      - ${REDIS_APPENDFSYNC:-always}
      - --maxmemory
      - ${REDIS_MAXMEMORY:-2gb}
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?copy .env.example to .env and set it to the output of openssl rand -hex 32}
    volumes: ['redis:/data']
    healthcheck:
      test: [CMD-SHELL, 'redis-cli ping | grep -q PONG']
      interval: 5s
      timeout: 3s
      start_period: 2m

  rabbitmq:
    image: rabbitmq:4.1-alpine
    restart: unless-stopped
    # RabbitMQ files its data under the host's name.
    hostname: rabbitmq
    environment:
      RABBITMQ_DEFAULT_USER: edr
      RABBITMQ_DEFAULT_PASS: ${RABBITMQ_PASSWORD:?copy .env.example to .env and set it to the output of openssl rand -hex 32}
    ports: ['${PUBLISH_ADDRESS:-127.0.0.1}:5672:5672']
    volumes: ['rabbitmq:/var/lib/rabbitmq']
    healthcheck:
      # As root, a check that ran before the broker could leave it a cookie that it cannot read.
      test: [CMD, su-exec, rabbitmq, rabbitmq-diagnostics, -q, check_port_connectivity]
      interval: 15s
      timeout: 10s
      start_period: 1m

volumes:
  relay1:
  relay2:
  files:
  redis:
  rabbitmq:
