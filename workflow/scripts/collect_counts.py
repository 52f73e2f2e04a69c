"""Wait for the hardware's jobs, and store their counts."""

from typing import TYPE_CHECKING

from multiproduct.devices.ledger.jobs import collect
from multiproduct.files.atomic import write_text
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
experiment = settings.sampling.read(snakemake.input.problem, snakemake.input.design)
collect(experiment)
write_text(snakemake.output.done, "")
