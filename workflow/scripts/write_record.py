"""Write a record of settings and versions."""

from typing import TYPE_CHECKING

from multiproduct.files.atomic import write_json
from multiproduct.pipeline.job import log_to_file

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

log_to_file(snakemake)
write_json(snakemake.output.record, snakemake.params.record)
