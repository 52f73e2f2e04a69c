"""Read the overlaps that a user measured."""

from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.files.tables import write_table
from multiproduct.pipeline.job import start_job
from multiproduct.readers.overlaps import read_overlaps

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
overlaps = read_overlaps(Path(snakemake.params.file), **snakemake.params.settings)
write_table(snakemake.output.overlaps, overlaps)
