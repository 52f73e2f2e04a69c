"""Estimate step counts from the fitted constants."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_table, read_tables, write_table
from multiproduct.paper.figure_tables import simulation_costs, step_estimates
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
fits, steps = read_table(snakemake.input.fits), snakemake.params.steps
costs = simulation_costs(
    fits, read_tables(snakemake.input.direct), steps, snakemake.params.tolerance
)
write_table(snakemake.output.costs, costs)
write_table(snakemake.output.benchmark, step_estimates(fits, steps))
