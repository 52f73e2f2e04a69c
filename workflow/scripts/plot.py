"""Draw one figure from its tables."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_table
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
snakemake.params.drawing.save(
    [read_table(path) for path in snakemake.input.tables], snakemake.output
)
