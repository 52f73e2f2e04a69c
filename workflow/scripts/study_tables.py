"""Compute a study's errors and observables, and write all of its tables."""

from typing import TYPE_CHECKING

from multiproduct.engines.simulation import read_simulation
from multiproduct.files.tables import read_table, write_table
from multiproduct.pipeline.job import start_job
from multiproduct.study.result import assemble_result

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
result = assemble_result(
    coefficients=[read_table(path) for path in snakemake.input.coefficients],
    overlaps=[read_table(path) for path in snakemake.input.overlaps],
    simulation=read_simulation(snakemake.input.simulation) if snakemake.input.simulation else None,
    mps=snakemake.params.mps,
    step_angle=snakemake.params.step_angle,
    observable_names=snakemake.params.observable_names,
    sampled=next(map(read_table, snakemake.input.sampled), None),
    bounds=[read_table(path) for path in snakemake.input.bounds],
)
for name, path in snakemake.output.items():
    write_table(path, result[name])
