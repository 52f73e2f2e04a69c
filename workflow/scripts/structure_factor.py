"""Transform a study's joint draws into a dynamical structure factor with bars."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_table, write_table
from multiproduct.paper.structure_factor import structure_factor_table
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
observables, draws = read_table(snakemake.input.observables), read_table(snakemake.input.draws)
write_table(snakemake.output.table, structure_factor_table(observables, draws))
