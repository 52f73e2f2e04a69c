rule search_steps:
    """The best step tuples, for Figure 1."""
    output:
        table=TABLES / "fig1.csv",
    log:
        LOGS / "search_steps.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        settings=PAPER.search.model_dump(),
        code=code("search_steps.py"),
    script:
        "../scripts/search_steps.py"


rule fit_constants:
    """a₁ and the Trotter constant against n, with their exponents."""
    input:
        scans=scans("fit", 2, 4),
    output:
        points=TABLES / "fit_points.csv",
        by_size=TABLES / "a1_vs_n.csv",
        fits=TABLES / "fits.csv",
        laws=TABLES / "size_laws.csv",
    log:
        LOGS / "fit_constants.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        steps=BASE_STEPS,
        window=PAPER.window.model_dump(),
        symmetric_steps={order: f.fit.symmetric_steps for order, f in PAPER.formulas.items()},
        min_size=PAPER.law.min_size,
        code=code("fit_constants.py"),
    script:
        "../scripts/fit_constants.py"


rule error_variance:
    """The order-2 constants from the variance of the leading error term."""
    input:
        by_size=TABLES / "a1_vs_n.csv",
    output:
        table=TABLES / "error_variance.csv",
    log:
        LOGS / "error_variance.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        settings=PAPER.order2.fit.model_dump(include={"seeds", "times"})
        | {"sizes": PAPER.law.variance_sizes, "steps": BASE_STEPS[2]},
        code=code("error_variance.py"),
    script:
        "../scripts/error_variance.py"


rule error_curves:
    """The tables of Figures 2 to 5."""
    input:
        scans=scans("curves", 2, 4),
        fits=TABLES / "fits.csv",
    output:
        main=[TABLES / "fig2.csv", TABLES / "fig4.csv"],
        every=[TABLES / "fig3.csv", TABLES / "fig5.csv"],
    log:
        LOGS / "error_curves.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        steps=BASE_STEPS,
        window=PAPER.window.model_dump(),
        main_scales={order: f.curves.main_scale for order, f in PAPER.formulas.items()},
        code=code("error_curves.py"),
    script:
        "../scripts/error_curves.py"


rule step_estimates:
    """The steps that t = n takes, by the paper's constants and by ours."""
    input:
        fits=TABLES / "fits.csv",
        laws=TABLES / "size_laws.csv",
        direct=[WORK / f"steps_needed_order{order}_{STATED}.csv" for order in BASE_STEPS],
    output:
        costs=TABLES / "fig6.csv",
        benchmark=TABLES / "step_estimates.csv",
    log:
        LOGS / "step_estimates.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        steps=BASE_STEPS,
        tolerance=PAPER.cost.tolerance,
        code=code("step_estimates.py"),
    script:
        "../scripts/step_estimates.py"
