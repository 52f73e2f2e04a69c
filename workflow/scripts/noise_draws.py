"""Run minimax on many draws of the paper's noise."""

from typing import TYPE_CHECKING

from multiproduct.engines.simulation import read_simulation
from multiproduct.files.tables import read_tables, write_table
from multiproduct.paper.noise_draws import minimax_draws
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
errors = minimax_draws(
    read_simulation(snakemake.input.simulation),
    read_tables(snakemake.input.overlaps),
    snakemake.params.minimax,
    magnitude=float(snakemake.wildcards.magnitude),
    seeds=snakemake.params.seeds,
)
write_table(snakemake.output.errors, errors)
