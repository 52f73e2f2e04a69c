"""Which figures there are; this module is light enough for the Snakefile to import."""

from typing import NamedTuple


class Entry(NamedTuple):
    """`figures.<module>.<function>` draws the figure from the named tables."""

    module: str
    function: str
    tables: tuple[str, ...]


PAPER_FIGURES = {
    "fig1": Entry("static", "best_tuples", ("fig1",)),
    "fig2": Entry("static", "error_against_time", ("fig2",)),
    "fig3": Entry("static", "error_for_scales", ("fig3",)),
    "fig4": Entry("static", "error_against_time", ("fig4",)),
    "fig5": Entry("static", "error_for_scales", ("fig5",)),
    "fig6": Entry("static", "simulation_cost", ("fig6",)),
    "fig7": Entry("dynamic", "method_comparison", ("fig7",)),
    "fig7_noise": Entry("dynamic", "noise_dependence", ("fig7_noise",)),
    "shots": Entry("dynamic", "shot_scaling", ("shots", "shots_by_time")),
    "bound_scaling": Entry("bounds", "constants_against_size", ("bound_scaling",)),
    "bound_tightness": Entry("bounds", "tightness", ("bound_tightness",)),
    "minimax_bound": Entry("bounds", "minimax_bound", ("minimax_bound",)),
    "a1_vs_n": Entry("static", "constants_against_size", ("a1_vs_n", "fits")),
}
STUDY_FIGURES = {
    "observables": Entry("study", "observables", ("observables",)),
    "errors": Entry("study", "errors", ("errors",)),
    "coefficients": Entry("study", "coefficients", ("coefficients",)),
    "condition_number": Entry("study", "condition_numbers", ("coefficients",)),
}
