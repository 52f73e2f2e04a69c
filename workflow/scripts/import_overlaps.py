"""Read the overlaps that a user measured."""

from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.files.tables import write_table
from multiproduct.pipeline.job import log_to_file
from multiproduct.readers.overlaps import read_overlaps

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

log_to_file(snakemake)
overlaps = read_overlaps(Path(snakemake.params.file), **snakemake.params.settings)
write_table(snakemake.output.overlaps, overlaps)
