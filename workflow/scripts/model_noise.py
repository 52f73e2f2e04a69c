"""Add modelled noise to exact overlaps."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_tables, write_table
from multiproduct.overlaps.noise import modelled_overlaps
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
exact = read_tables(snakemake.input.overlaps)
write_table(snakemake.output.overlaps, modelled_overlaps(exact, **snakemake.params.source))
