"""Predict the order-2 constants from the variance of the leading error term."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_table, write_table
from multiproduct.paper.error_variance import variance_table
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
table = variance_table(read_table(snakemake.input.by_size), **snakemake.params.settings)
write_table(snakemake.output.table, table)
