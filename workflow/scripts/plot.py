"""Draw one figure from its tables."""

from importlib import import_module
from typing import TYPE_CHECKING

from multiproduct.figures.style import save
from multiproduct.files.tables import read_table
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
module = import_module(f"multiproduct.figures.{snakemake.params.module}")
tables = [read_table(path) for path in snakemake.input.tables]
save(snakemake.output, getattr(module, snakemake.params.function), *tables)
