# One image for the driver, the scheduler, the workers and the dashboard. From the checkout:
#
#   docker build -f deploy/Dockerfile --build-arg PACKAGES=ngspice -t emuloop .
FROM python:3.12-slim-bookworm

# Debian packages that the simulator needs.
ARG PACKAGES=""
RUN apt-get update \
    && apt-get install -y --no-install-recommends $PACKAGES \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /src/
COPY adapters /src/adapters
COPY kriging /src/kriging
COPY orchestrator /src/orchestrator
RUN pip install --no-cache-dir "/src[eclipse,excel,postgres]" && rm -r /src

RUN useradd --create-home --uid 1000 emuloop
USER emuloop
WORKDIR /campaign
CMD ["emuloop", "--help"]
