"""Summarise the errors behind Figure 7."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_table, read_tables, write_table
from multiproduct.paper.noise_draws import comparison_table, end_of_figure, noise_table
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
    other_noise=snakemake.params.other_noise,
)
by_noise = noise_table(errors, draws, snakemake.params.other_noise)
end = end_of_figure(errors)
write_table(snakemake.output.comparison, comparison[comparison["time"] < end])
write_table(snakemake.output.by_noise, by_noise[by_noise["time"] < end])
