# One image for the driver, the scheduler, the workers and the dashboard. From the checkout:
#
#   docker build -f deploy/Dockerfile -t emuloop \
#       --build-arg PACKAGES=ngspice --build-arg PYTHON_PACKAGES="pandas pvlib>=0.11" .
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
# Python packages that the simulator needs. They are resolved together with emuloop's own.
ARG PYTHON_PACKAGES=""
RUN pip install --no-cache-dir "/src[eclipse,excel,fmu,postgres]" $PYTHON_PACKAGES && rm -r /src

RUN useradd --create-home --uid 1000 emuloop
USER emuloop
WORKDIR /campaign
CMD ["emuloop", "--help"]
