"""Compute a study's static coefficients."""

from typing import TYPE_CHECKING

from multiproduct.coefficients.tables import static_table
from multiproduct.files.tables import write_table
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
write_table(snakemake.output.coefficients, static_table(**snakemake.params.settings))
