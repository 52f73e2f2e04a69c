"""Put the fitting formulas beside the simulated errors."""

from typing import TYPE_CHECKING

from multiproduct.files.tables import read_table, read_tables, write_table
from multiproduct.paper.figure_tables import error_curves
from multiproduct.paper.fits import classify_points
from multiproduct.pipeline.job import start_job

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

start_job(snakemake)
fits = read_table(snakemake.input.fits)
for index, (order, scan) in enumerate(read_tables(snakemake.input.scans).groupby("order")):
    formula = {"order": order, "steps": snakemake.params.steps[order]}
    points = classify_points(scan, **formula, **snakemake.params.window)
    curves = error_curves(points, fits, **formula)
    largest = curves[curves["n"] == curves["n"].max()]
    main = largest[largest["scale"] == snakemake.params.main_scales[order]]
    write_table(snakemake.output.main[index], main)
    write_table(snakemake.output.every[index], curves)
