"""Search for the best step tuples."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import write_table
from multiproduct.paper.figure_tables import best_tuples
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
write_table(snakemake.output.table, best_tuples(**snakemake.params.settings))
