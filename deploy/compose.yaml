# The folder that DATA names holds job.toml and its listings, and gets the results. User 1000 must be able to write it.
# PREFECT_PASSWORD is for Prefect's pages and API, as in user:password. Put it in deploy/.env, for you alone to read.
#   DATA=/srv/ili docker compose -f deploy/compose.yaml up --build
name: relcore

x-relcore: &relcore
  image: relcore
  pull_policy: never
  init: true
  restart: unless-stopped
  networks: [inside]

x-password: &password ${PREFECT_PASSWORD:?Set PREFECT_PASSWORD to user:password}

services:
  prefect:
    <<: *relcore
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: [prefect, server, start, --host, 0.0.0.0]
    environment:
      PREFECT_SERVER_API_AUTH_STRING: *password
      PREFECT_UI_API_URL: /api
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
    volumes: ["prefect:/home/relcore/.prefect"]
    networks: [inside, pages]
    ports: ["127.0.0.1:4200:4200"] # The only port, and for this machine alone.
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      start_period: 120s

  scheduler:
    <<: *relcore
    command: [dask, scheduler, --host, scheduler, --no-dashboard]

  worker:
    <<: *relcore
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, "${WORKER_MEMORY:-2GiB}", --no-dashboard, --local-directory, /tmp]
    volumes: ["${DATA:?Set DATA to the folder of job.toml}:/data"]
    depends_on: [scheduler]
    deploy:
      replicas: ${WORKERS:-2}

  schedule:
    <<: *relcore
    command: [relcore, schedule, job.toml, --cron, "${CRON:-0 2 * * *}", --timezone, "${TZ:-UTC}", --scheduler, "tcp://scheduler:8786"]
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: *password
    volumes: ["${DATA:?Set DATA to the folder of job.toml}:/data"]
    stop_grace_period: 40s
    depends_on:
      prefect: { condition: service_healthy }
      worker: { condition: service_started }

networks:
  inside: { internal: true } # No way in from another machine, and no way out.
  pages: {}

volumes:
  prefect: {}
