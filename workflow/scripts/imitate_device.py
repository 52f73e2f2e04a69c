"""Draw shots from an engine's noisy values, in place of a device's counts."""

from typing import TYPE_CHECKING

from multiproduct.devices.backends.imitation import imitate
from multiproduct.devices.counts.measurements import write_measurements
from multiproduct.files.tables import write_table
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
experiment = settings.sampling.read(snakemake.input.problem, snakemake.input.design)
of_grid, of_design = imitate(experiment, settings.engine, settings.times)
write_table(snakemake.output.of_grid, of_grid)
write_measurements(snakemake.output.of_design, of_design)
