"""Send a share of the missing shots: Aer runs them at once, and hardware queues them."""

from typing import TYPE_CHECKING

from multiproduct.devices.ledger.jobs import submit
from multiproduct.files.atomic import write_text
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
experiment = settings.sampling.read(snakemake.input.problem, snakemake.input.design)
share = int(snakemake.wildcards.part), settings.shares
submit(experiment, allow_hardware=settings.allow_hardware, share=share)
write_text(snakemake.output.done, "")
