"""Compute a study's dynamic coefficients."""

from typing import TYPE_CHECKING

from multiproduct.coefficients.dynamic import dynamic_table, measured_dynamic_table
from multiproduct.engines.simulation import read_simulation
from multiproduct.files.tables import read_tables, write_table
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
if measured := snakemake.input.get("overlaps"):
    table = measured_dynamic_table(read_tables(measured), **snakemake.params.settings)
else:
    table = dynamic_table(read_simulation(snakemake.input.simulation), **snakemake.params.settings)
write_table(snakemake.output.coefficients, table)
