"""Combine a design's sampled values into estimates with error bars."""

from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.files.tables import read_tables, write_table
from multiproduct.pipeline.job import start_job
from multiproduct.study.run.designing import design_rows, write_design

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params.settings
design = settings.designer.reopen(snakemake.input.design)
write_table(snakemake.output.rows, design_rows(design, read_tables(snakemake.input.values_taken)))
write_design(design, Path(snakemake.output.design[0]).parent)
