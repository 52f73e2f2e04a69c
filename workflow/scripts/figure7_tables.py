"""Summarise the errors behind Figure 7."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_table, read_tables, write_table
from multiproduct.paper.noise_draws import comparison_table, noise_table
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
errors, draws = read_table(snakemake.input.errors), read_tables(snakemake.input.draws)
comparison = comparison_table(
    errors,
    read_table(snakemake.input.aer_errors),
    draws,
    deepest=snakemake.params.deepest,
    noise=snakemake.params.noise,
)
write_table(snakemake.output.comparison, comparison)
write_table(snakemake.output.by_noise, noise_table(errors, draws))
