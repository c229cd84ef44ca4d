# cp .env.example .env, fill it in, then: docker compose up --detach --scale worker=2
name: trustwalk

x-environment: &environment
  TRUSTWALK_DATABASE_URL: postgresql://trustwalk:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/trustwalk
  TRUSTWALK_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0

x-trustwalk: &trustwalk
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file:
    - path: .env
      required: false
  environment: *environment
  volumes:
    - kernels:/var/cache/trustwalk
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

x-probe: &probe
  interval: 30s
  timeout: 15s
  start_period: 60s

services:
  postgres:
    image: postgres:18
    # The user has the schema's name, so by default an app's own tables would land among ours.
    command: [postgres, -c, search_path=public, -c, shared_buffers=256MB, -c, max_wal_size=4GB]
    restart: unless-stopped
    shm_size: 256mb
    stop_grace_period: 60s
    environment:
      POSTGRES_USER: trustwalk
      POSTGRES_DB: trustwalk
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      # Over TCP: while the image sets a new database up, a temporary server answers on the socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, trustwalk]
      interval: 5s
      start_period: 60s

  # Redis only wakes workers, so it saves nothing. Its password stays off the command line.
  redis:
    image: redis:8-alpine
    user: redis
    command:
      - sh
      - -c
      - |
        exec redis-server - <<END
        bind 0.0.0.0
        port 6379
        requirepass $$REDISCLI_AUTH
        save ""
        END
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

  migrate:
    <<: *trustwalk
    command: [migrate]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *trustwalk
    command: [api, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *environment
      TRUSTWALK_ADMIN_KEY: ${TRUSTWALK_ADMIN_KEY:?set it in .env}
    ports:
      - ${API_ADDRESS:-127.0.0.1:8000}:8000
    healthcheck:
      <<: *probe
      test: [CMD, trustwalk, probe, api, --port, "8000"]

  worker:
    <<: *trustwalk
    command: [worker]
    # Time to finish a job. One that is cut off anyway is redone when its lease runs out.
    stop_grace_period: 60s
    healthcheck:
      <<: *probe
      test: [CMD, trustwalk, probe, worker]

  beat:
    <<: *trustwalk
    command: [beat]
    healthcheck:
      <<: *probe
      test: [CMD, trustwalk, probe, beat]

volumes:
  database:
  kernels:
