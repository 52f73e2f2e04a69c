"""Combine a design's sampled values into estimates with error bars."""

from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.devices.counts.measurements import read_measurements
from multiproduct.files.tables import write_table
from multiproduct.pipeline.job import start_job
from multiproduct.study.run.designing import design_rows, write_design

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
design = settings.designer.reopen(*snakemake.input.design)
measurements = read_measurements(snakemake.input.measurements, design.sampling().runs)
write_table(snakemake.output.rows, design_rows(design, measurements))
write_design(design, Path(snakemake.output.design[0]).parent)
