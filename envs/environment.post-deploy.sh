#!/usr/bin/env bash
# Snakemake runs this once in the environment that it made from environment.yaml. It works on a
# copy of both files, so the Snakefile says where the project and the package are.
set -euo pipefail
python -m pip install --quiet --require-hashes --requirement "$MULTIPRODUCT_PIPELINE/envs/requirements.lock"
ln -s "$MULTIPRODUCT_PACKAGE" "$(python -c 'import site; print(site.getsitepackages()[0])')/multiproduct"
