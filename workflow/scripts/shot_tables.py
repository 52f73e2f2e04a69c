"""Summarise the errors against the shots spent."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_table, stack, write_table
from multiproduct.paper.shot_scaling import auto_scores, mean_errors
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
files = zip(snakemake.params.names, snakemake.input.draws, strict=True)
tables = [read_table(path).assign(study=name) for name, path in files]
first, first_time = tables[0], snakemake.params.first_time
nearest = min(first["shots"], key=lambda shots: abs(shots - snakemake.params.shown))
write_table(snakemake.output.means, mean_errors(stack(tables), first_time))
write_table(snakemake.output.scores, auto_scores(stack(tables), first_time))
write_table(
    snakemake.output.by_time, first[(first["shots"] == nearest) & (first["time"] >= first_time)]
)
