"""Copy this run's figures and small tables to the reference folder."""

from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.pipeline.job import log_to_file
from multiproduct.pipeline.reference import publish

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

log_to_file(snakemake)
publish(snakemake.input, Path(snakemake.params.run), Path(snakemake.params.reference))
