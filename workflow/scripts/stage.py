"""Run one stage of a study; multiproduct/study/stages.py declares them."""

from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.pipeline.job import start_job
from multiproduct.pipeline.studies import run_stage

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
run_stage(snakemake.params.stage, Path(snakemake.params.results), snakemake.wildcards.study)
