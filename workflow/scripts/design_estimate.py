"""Combine a design's sampled values into estimates with error bars."""

from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.devices.counts.measurements import read_measurements
from multiproduct.files.tables import write_table
from multiproduct.pipeline.job import start_job
from multiproduct.study.run.designing import design_results, write_design, write_draws

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
design = settings.designer.reopen(*snakemake.input.design)
measurements = read_measurements(snakemake.input.measurements, design.sampling().runs)
rows, draws = design_results(design, measurements, settings.designer.request.device)
write_table(snakemake.output.rows, rows)
write_draws(snakemake.output.draws, draws)
write_design(design, Path(snakemake.output.design[0]).parent)
