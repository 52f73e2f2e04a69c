"""Compute a study's minimax coefficients."""

from typing import TYPE_CHECKING

from multiproduct.coefficients.minimax import minimax_table
from multiproduct.files.tables import read_tables, write_table
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
table = minimax_table(read_tables(snakemake.input.overlaps), **snakemake.params.settings)
write_table(snakemake.output.coefficients, table)
