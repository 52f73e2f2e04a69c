"""Estimate overlaps and expectation values from the stored counts."""

from typing import TYPE_CHECKING

from multiproduct.devices.counts.analysis import estimate
from multiproduct.devices.ledger.jobs import submit
from multiproduct.files.tables import write_table
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params.settings
experiment = settings.sampling.read(snakemake.input.problem, snakemake.input.design)
submit(experiment)  # simulated counts may have been cleared away; hardware gets nothing
overlaps, observables, of_design = estimate(experiment)
write_table(snakemake.output.overlaps, overlaps)
write_table(snakemake.output.observables, observables)
write_table(snakemake.output.of_design, of_design)
