"""Bound the errors of a study's circuits and methods."""

from typing import TYPE_CHECKING

from multiproduct.engines.certificate import read_certificate
from multiproduct.engines.simulation import read_simulation
from multiproduct.files.tables import read_table, write_table
from multiproduct.pipeline.job import start_job
from multiproduct.problem.problem import read_problem
from multiproduct.study.run.bounding import study_bounds

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
settings, given = snakemake.params, snakemake.input
bounds, facts = study_bounds(
    read_problem(given.problem),
    grid=settings.grid,
    static=settings.static,
    observables=settings.observables,
    coefficients=list(map(read_table, given.coefficients)),
    simulation=read_simulation(given.simulation) if given.simulation else None,
    certificate=read_certificate(given.certificate) if given.certificate else None,
)
write_table(snakemake.output.bounds, bounds)
write_table(snakemake.output.facts, facts)
