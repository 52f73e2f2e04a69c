"""Read overlaps that were measured elsewhere."""

from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.files.tables import write_table
from multiproduct.overlaps.measured import read_overlaps
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
wanted = settings.wanted
overlaps = read_overlaps(
    Path(settings.path), wanted.grid.times, wanted.requests(), settings.streams
)
write_table(snakemake.output.overlaps, overlaps)
