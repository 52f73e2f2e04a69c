"""The paper's figures and the other files of its run; light enough for the Snakefile."""

from collections.abc import Sequence

from multiproduct.files.drawing import FIGURE_FORMATS, Drawing

FIT_POINTS = "tables/fit_points.csv"  # too long to publish
PAPER_FIGURES = {
    "fig1": Drawing(f"{__package__}.static", "best_tuples", ("fig1",)),
    "fig2": Drawing(f"{__package__}.static", "error_against_time", ("fig2",)),
    "fig3": Drawing(f"{__package__}.static", "error_for_scales", ("fig3",)),
    "fig4": Drawing(f"{__package__}.static", "error_against_time", ("fig4", "staircase_fig4")),
    "fig5": Drawing(f"{__package__}.static", "error_for_scales", ("fig5", "staircase_fig5")),
    "fig6": Drawing(f"{__package__}.static", "simulation_cost", ("fig6", "staircase_fig6")),
    "fig7": Drawing(f"{__package__}.dynamic", "method_comparison", ("fig7",)),
    "fig7_noise": Drawing(f"{__package__}.dynamic", "noise_dependence", ("fig7_noise",)),
    "shots": Drawing(f"{__package__}.dynamic", "shot_scaling", ("shots", "shots_by_time")),
    "bound_scaling": Drawing(f"{__package__}.bounds", "constants_against_size", ("bound_scaling",)),
    "bound_tightness": Drawing(f"{__package__}.bounds", "tightness", ("bound_tightness",)),
    "bound_sizes": Drawing(
        f"{__package__}.bounds", "against_size", ("bound_ratios", "guaranteed_steps")
    ),
    "minimax_bound": Drawing(f"{__package__}.bounds", "minimax_bound", ("minimax_bound",)),
    "design": Drawing(
        f"{__package__}.error_against_noise", "error_against_rate", ("design", "design_rough")
    ),
    "structure_factor": Drawing(
        f"{__package__}.spectrum", "structure_factor", ("structure_factor",)
    ),
    "a1_vs_n": Drawing(
        f"{__package__}.sizes", "laws", ("a1_vs_n", "fits", "size_laws", "staircase_a1_vs_n")
    ),
}
_TABLES_OF_NO_FIGURE = (
    *("step_estimates", "auto_scores", "error_variance", "late_constants"),
    *("staircase_fits", "staircase_step_estimates"),
)


def paper_files(only: Sequence[str] = ()) -> list[str]:
    """Everything, or `only` some figures with their tables."""
    figures = only or list(PAPER_FIGURES)
    tables = {table for name in figures for table in PAPER_FIGURES[name].tables}
    rest = [*(f"tables/{name}.csv" for name in _TABLES_OF_NO_FIGURE), "claims.csv", "claims.md"]
    return [
        *(f"figures/{name}.{ending}" for name in figures for ending in FIGURE_FORMATS),
        *(f"tables/{table}.csv" for table in sorted(tables)),
        *([] if only else rest),
        "provenance.json",
    ]
