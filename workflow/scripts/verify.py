"""Fail if this run's tables differ from the published ones."""

from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.exceptions import InputError
from multiproduct.paper.published import differences
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
found = differences(snakemake.input, Path(snakemake.params.run), Path(snakemake.params.reference))
if found:
    raise InputError("\n".join(["the run differs from the reference:", *found]))
print("every table agrees with the reference")
