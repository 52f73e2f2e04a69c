"""Add Gaussian or shot noise to the exact overlaps."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_tables, write_table
from multiproduct.overlaps.noise import with_model_noise
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings = snakemake.params
exact = read_tables(snakemake.input.exact)
noisy = with_model_noise(exact, settings.magnitude, settings.shots, settings.seed)
write_table(snakemake.output.overlaps, noisy)
