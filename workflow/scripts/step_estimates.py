"""Estimate step counts from the fitted constants."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_table, read_tables, write_table
from multiproduct.paper.figure_tables import simulation_costs, step_estimates
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
fits, laws = read_table(snakemake.input.fits), read_table(snakemake.input.laws)
steps = snakemake.params.steps
costs = simulation_costs(
    fits, laws, read_tables(snakemake.input.direct), steps, snakemake.params.tolerance
)
write_table(snakemake.output.costs, costs)
write_table(snakemake.output.benchmark, step_estimates(fits, laws, steps))
