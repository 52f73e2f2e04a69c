"""Write a record of settings and versions."""

from typing import TYPE_CHECKING

from multiproduct.files.atomic import write_json
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
write_json(snakemake.output.record, snakemake.params.record)
