# clusterr with the Python packages of requirements.lock and the R packages of r-packages.lock.
# docs/reproduction.md says how to build and run the image.
ARG BASE=debian:12-slim
FROM ${BASE}
ENV LANG=C.UTF-8
WORKDIR /clusterr

# apt's package lists stay in the image, because the extended study fetches data sets with apt.
COPY r-packages.lock .
RUN apt-get update -qq \
    && grep -v '^#' r-packages.lock \
    | DEBIAN_FRONTEND=noninteractive xargs apt-get install -y -qq --no-install-recommends ca-certificates \
    && apt-get clean

COPY . .
RUN PIP_NO_CACHE_DIR=1 bash -euo pipefail -c 'source workflow/setup.sh' && apt-get clean

# Snakemake needs a writable home and a user name, also when the image runs under an unknown user ID.
ENV PATH=/clusterr/.venv/bin:$PATH HOME=/tmp USER=clusterr
ENTRYPOINT ["/clusterr/reproduce", "--directory=/out"]
