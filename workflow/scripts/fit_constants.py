"""Fit the error constants and exponents."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_tables, stack, write_table
from multiproduct.paper.fits import classify_points, constants_by_size, fit_constants
from multiproduct.paper.size_laws import compare_laws
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
points = stack(
    classify_points(
        scan,
        order=order,
        steps=snakemake.params.steps[order],
        symmetric_steps=snakemake.params.symmetric_steps[order],
        **snakemake.params.window,
    )
    for order, scan in read_tables(snakemake.input.scans).groupby("order")
)
write_table(snakemake.output.fits, fit_constants(points))
write_table(snakemake.output.laws, compare_laws(points, snakemake.params.min_size))
write_table(snakemake.output.by_size, constants_by_size(points))
write_table(snakemake.output.points, points)
