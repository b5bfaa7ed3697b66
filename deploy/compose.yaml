# PostgreSQL, a Prefect server and real-time cycling. Put these in deploy/.env, then: docker compose up -d
#   POSTGRES_PASSWORD   letters and digits, as it goes into a URL
#   PREFECT_AUTH        USER:PASSWORD for the dashboard and its API; a password of 12 characters or more
#   TCDA_EXPERIMENTS    a folder that holds realtime.toml

x-tcda: &tcda
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: tcda
      POSTGRES_DB: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, tcda, -d, prefect]
      interval: 5s
      retries: 20

  prefect:
    <<: *tcda
    command: [/opt/tcda/deploy/prefect-server]
    environment:
      PREFECT_SERVER_API_HOST: 0.0.0.0
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_AUTH:?set it to USER:PASSWORD in deploy/.env}
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://tcda:${POSTGRES_PASSWORD}@postgres/prefect
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      postgres:
        condition: service_healthy
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 10s
      retries: 30

  realtime:
    <<: *tcda
    restart: on-failure
    command: [tcda, serve, /etc/tcda/realtime.toml]
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_AUTH}
      TCDA_STORE: ${TCDA_STORE:-/var/lib/tcda/realtime.tcda}
      TCDA_WEBHOOK:
      AWS_ACCESS_KEY_ID:
      AWS_SECRET_ACCESS_KEY:
      AWS_ENDPOINT_URL:
    volumes:
      - ${TCDA_EXPERIMENTS:?set it in deploy/.env}:/etc/tcda:ro
      - state:/var/lib/tcda
    depends_on:
      prefect:
        condition: service_healthy

volumes:
  database:
  state:
