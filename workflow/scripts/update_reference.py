"""Copy this run's figures and small tables to the reference folder."""

from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.paper.published import publish
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
publish(snakemake.input, Path(snakemake.params.run), Path(snakemake.params.reference))
