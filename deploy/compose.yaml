# A campaign with PostgreSQL, a Dask scheduler, workers and the dashboard. The campaign file needs
#
#   store: ${STORE}
#   cluster: {address: tcp://scheduler:8786}
#
# and the environment needs CAMPAIGN_FOLDER, CAMPAIGN_FILE, POSTGRES_PASSWORD and DASHBOARD_TOKEN:
#
#   docker compose -f deploy/compose.yaml up --detach --build --scale worker=4
#
# PACKAGES and PYTHON_PACKAGES add the simulator's needs to the image, from Debian and from pip.
#
# Everything comes back after a reboot, until `docker compose stop` or `down`. When the campaign
# finishes, halts or is stopped, the driver idles; `docker compose restart driver` runs it again.
# For a folder on a network disk, give docker.service a RequiresMountsFor= with its path: a
# container does not see a disk that is mounted after it has started.
#
# Only the dashboard is published, on the host's loopback. Dask speaks plain TCP inside the
# project's own network; on a host shared with others, give it TLS (docs/clusters.md).
name: emuloop

x-emuloop: &emuloop
  build:
    context: ..
    dockerfile: deploy/Dockerfile
    args:
      PACKAGES: ${PACKAGES:-}
      PYTHON_PACKAGES: ${PYTHON_PACKAGES:-}
  init: true
  user: ${OWNER:-1000:1000}  # of the campaign's folder
  volumes:
    - ${CAMPAIGN_FOLDER:?set it to the absolute path of the campaign's folder}:/campaign

x-store: &store
  STORE: postgresql+psycopg://emuloop@postgres/emuloop
  PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: emuloop
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes:
      - store:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, emuloop]
      interval: 2s
      retries: 30

  scheduler:
    <<: *emuloop
    restart: unless-stopped
    command: dask scheduler --no-dashboard --dashboard-address 127.0.0.1:0

  worker:
    <<: *emuloop
    restart: unless-stopped
    command: dask worker tcp://scheduler:8786 --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0
    depends_on: [scheduler]

  driver:
    <<: *emuloop
    hostname: driver  # so that a new container takes over its predecessor's lease
    # Docker restarts it after any exit, hence --stay; and at boot ignores depends_on, hence --wait.
    restart: unless-stopped
    command: [emuloop, run, "${CAMPAIGN_FILE:?set it to the name of the campaign file}", --wait, --stay]
    environment: *store
    stop_grace_period: 24h  # a stop waits for the runs in flight
    depends_on:
      postgres: {condition: service_healthy}
      worker: {condition: service_started}

  dashboard:
    <<: *emuloop
    restart: unless-stopped
    command: [emuloop, dashboard, "${CAMPAIGN_FILE}", --host, 0.0.0.0, --port, "8350"]
    environment:
      <<: *store
      EMULOOP_DASHBOARD_TOKEN: ${DASHBOARD_TOKEN:?choose a token for the dashboard}
    ports:
      - 127.0.0.1:8350:8350
    depends_on:
      postgres: {condition: service_healthy}

volumes:
  store:
