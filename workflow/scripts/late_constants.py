"""Compare the two groupings' order-4 constants at late times."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_tables, stack, write_table
from multiproduct.paper.fits import constants_over_seeds
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
tables = (
    constants_over_seeds(read_tables(scans), order=4, steps=snakemake.params.steps).assign(
        grouping=grouping
    )
    for grouping, scans in snakemake.input.items()
)
write_table(snakemake.output.table, stack(tables))
