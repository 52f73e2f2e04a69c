# Order 4 again, with the bonds applied one after another. This reading was found by trying
# alternatives, so its tables stand beside those of the text's own, and replace none.


use rule fit_constants as staircase_fit_constants with:
    input:
        scans=scans("fit", 4, grouping=STAIRCASE),
    output:
        points=WORK / "staircase_fit_points.csv",
        by_size=TABLES / "staircase_a1_vs_n.csv",
        fits=TABLES / "staircase_fits.csv",
        laws=WORK / "staircase_size_laws.csv",
    log:
        LOGS / "staircase_fit_constants.log",


use rule error_curves as staircase_error_curves with:
    input:
        scans=scans("curves", 4, grouping=STAIRCASE),
        fits=TABLES / "staircase_fits.csv",
    output:
        main=[TABLES / "staircase_fig4.csv"],
        every=[TABLES / "staircase_fig5.csv"],
    log:
        LOGS / "staircase_error_curves.log",


use rule step_estimates as staircase_step_estimates with:
    input:
        fits=TABLES / "staircase_fits.csv",
        laws=WORK / "staircase_size_laws.csv",
        direct=[WORK / f"steps_needed_order4_{STAIRCASE}.csv"],
    output:
        costs=TABLES / "staircase_fig6.csv",
        benchmark=TABLES / "staircase_step_estimates.csv",
    log:
        LOGS / "staircase_step_estimates.log",
    params:
        steps={4: BASE_STEPS[4]},
        tolerance=PAPER.cost.tolerance,
        code=code("step_estimates.py"),


rule late_constants:
    """The order-4 constants at late times, with the paper's own steps, for both groupings."""
    input:
        stated=scans("late", 4),
        staircase=scans("late", 4, grouping=STAIRCASE),
    output:
        table=TABLES / "late_constants.csv",
    log:
        LOGS / "late_constants.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        steps=BASE_STEPS[4],
        code=code("late_constants.py"),
    script:
        "../scripts/late_constants.py"
