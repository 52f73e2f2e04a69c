"""Run minimax and auto on many draws of shot noise."""

from typing import TYPE_CHECKING

from multiproduct.engines.simulation import read_simulation
from multiproduct.files.tables import read_tables, write_table
from multiproduct.paper.shot_scaling import shot_draws
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
simulation, exact = (
    read_simulation(snakemake.input.simulation),
    read_tables(snakemake.input.overlaps),
)
write_table(snakemake.output.errors, shot_draws(simulation, exact, **snakemake.params.settings))
