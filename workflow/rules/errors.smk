rule errors:
    """A study's errors and observables, with its other tables."""
    input:
        coefficients=study_coefficients,
        overlaps=study_overlaps,
        simulation=study_simulation,
    output:
        **{table: STUDY / f"{table}.csv" for table in STUDY_TABLES},
    log:
        LOGS / "studies/{study}/errors.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        observable_names=of_study(lambda study: list(study.observables)),
        code=code("study_tables.py"),
    script:
        "../scripts/study_tables.py"


rule noise_draws:
    """Minimax errors for many draws of the paper's noise, at one magnitude."""
    input:
        simulation=figure7_file(STUDY_WORK / "simulation.npz"),
        overlaps=figure7_file(STUDY_WORK / "overlaps/exact.csv"),
    output:
        errors=WORK / "noise_draws/{magnitude}.csv",
    log:
        LOGS / "noise_draws/{magnitude}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        minimax=lambda wildcards: STUDIES[FIGURE7].minimax_slice(),
        seeds=noise_seeds,
        code=code("noise_draws.py"),
    script:
        "../scripts/noise_draws.py"


rule figure7_tables:
    """Every method's error side by side."""
    input:
        errors=figure7_file(STUDY / "errors.csv"),
        aer_errors=figure7_file(STUDY / "errors.csv", FIGURE7_AER),
        draws=noise_draw_files,
    output:
        comparison=TABLES / "fig7.csv",
        by_noise=TABLES / "fig7_noise.csv",
    log:
        LOGS / "figure7_tables.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        deepest=lambda wildcards: STUDIES[FIGURE7].steps[-1],
        noise=figure7_noise,
        code=code("figure7_tables.py"),
    script:
        "../scripts/figure7_tables.py"
