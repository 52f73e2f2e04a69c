"""Estimate overlaps and expectation values from the stored counts."""

from typing import TYPE_CHECKING

from multiproduct.devices.counts.analysis import analyse_counts
from multiproduct.devices.counts.measurements import write_measurements
from multiproduct.devices.ledger.jobs import submit
from multiproduct.files.tables import write_table
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
experiment = settings.sampling.read(snakemake.input.problem, snakemake.input.design)
submit(experiment)  # simulated counts may have been cleared away; hardware gets nothing
analysis = analyse_counts(experiment)
write_table(snakemake.output.overlaps, analysis.overlaps)
write_table(snakemake.output.of_grid, analysis.of_grid)
write_measurements(snakemake.output.of_design, analysis.of_design)
