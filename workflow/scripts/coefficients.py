"""Fit one method's coefficients."""

from typing import TYPE_CHECKING

from multiproduct.engines.simulation import read_simulation
from multiproduct.files.tables import read_table, stack, write_table
from multiproduct.overlaps.table import table_of
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
overlaps = stack([table_of([]), *map(read_table, snakemake.input.overlaps)])
simulation = read_simulation(snakemake.input.simulation) if snakemake.input.simulation else None
write_table(snakemake.output.coefficients, settings.method.table(overlaps, simulation))
