"""Gather a study's errors, observables and other tables."""

from typing import TYPE_CHECKING

from multiproduct.engines.simulation import read_simulation
from multiproduct.files.tables import read_table, read_tables, write_table
from multiproduct.pipeline.job import start_job
from multiproduct.study.report.tables import assemble

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
given = snakemake.input
tables = assemble(
    settings.tables,
    coefficients=list(map(read_table, given.coefficients)),
    measured=list(map(read_table, given.overlaps)),
    simulation=read_simulation(given.simulation) if given.simulation else None,
    sampled=read_tables(given.sampled) if given.sampled else None,
    bounds=list(map(read_table, [*given.bounds, *given.facts])),
    designed=read_tables(given.designed) if given.designed else None,
)
for path, table in zip(snakemake.output.tables, tables, strict=True):
    write_table(path, table)
