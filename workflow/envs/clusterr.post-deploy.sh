#!/usr/bin/env bash
# Snakemake runs this in the new environment. The Snakefile sets CLUSTERR_CHECKOUT.
set -eu
cd "$CLUSTERR_CHECKOUT"
python -m pip install --constraint requirements.lock --editable '.[workflow]'
