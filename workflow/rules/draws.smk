rule noise_draws:
    """Minimax errors for many draws of the paper's noise, at one magnitude."""
    input:
        simulation=outputs_of("simulate", "simulation", study=FIGURE7),
        overlaps=outputs_of("exact_overlaps", "overlaps", study=FIGURE7),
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
        minimax=figure7_minimax,
        text=as_text(figure7_minimax),
        seeds=noise_seeds,
        code=code("noise_draws.py"),
    script:
        "../scripts/noise_draws.py"


rule figure7_tables:
    """Every method's error side by side."""
    input:
        errors=study_file(STUDY / "errors.csv"),
        aer_errors=study_file(STUDY / "errors.csv", FIGURE7_AER),
        draws=noise_draw_files,
    output:
        comparison=TABLES / "fig7.csv",
        by_noise=TABLES / "fig7_noise.csv",
    log:
        LOGS / "figure7_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        deepest=lambda wildcards: STUDIES[FIGURE7].steps[-1],
        noise=figure7_noise,
        other_noise=PAPER.figure7.other_noise,
        code=code("figure7_tables.py"),
    script:
        "../scripts/figure7_tables.py"


rule figure7_disorder:
    """Figure 7's noiseless curves for other random fields."""
    input:
        problems=figure7_chains,
    output:
        errors=WORK / "figure7_disorder.csv",
    log:
        LOGS / "figure7_disorder.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        settings=figure7_noiseless,
        text=as_text(figure7_noiseless),
        seeds=PAPER.figure7.disorder_seeds,
        code=code("figure7_disorder.py"),
    script:
        "../scripts/figure7_disorder.py"


rule shot_draws:
    """Errors of every method for many draws of shot noise."""
    input:
        simulation=outputs_of("simulate", "simulation"),
        overlaps=outputs_of("exact_overlaps", "overlaps"),
    output:
        errors=STUDY_WORK / "shot_draws.csv",
    log:
        LOGS / "studies/{study}/shot_draws.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        settings=of_study(shot_settings),
        text=as_text(of_study(shot_settings)),
        code=code("shot_draws.py"),
    script:
        "../scripts/shot_draws.py"


rule shot_tables:
    """Error against shots, and how `auto` compares."""
    input:
        draws=expand(str(STUDY_WORK / "shot_draws.csv"), study=list(SHOT_STUDIES)),
    output:
        means=TABLES / "shots.csv",
        by_time=TABLES / "shots_by_time.csv",
        scores=TABLES / "auto_scores.csv",
    log:
        LOGS / "shot_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        first_time=PAPER.shots.first_time,
        names=list(SHOT_STUDIES.values()),
        shown=lambda wildcards: STUDIES[next(iter(SHOT_STUDIES))].settings.overlaps.shots,
        code=code("shot_tables.py"),
    script:
        "../scripts/shot_tables.py"


rule design_rivals:
    """A design's total error against the device's error rate, beside its rivals, on two devices."""
    input:
        study=PIPELINE / PAPER.design.study,
    output:
        table=TABLES / "design.csv",
        rough=TABLES / "design_rough.csv",
    log:
        LOGS / "design_rivals.log",
    priority: FIRST
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        settings=PAPER.design.model_dump(exclude={"study"}),
        code=code("design_rivals.py"),
    script:
        "../scripts/design_rivals.py"


rule structure_factor:
    """A dynamical structure factor with bars, from the joint draws of a kicked chain's study."""
    input:
        observables=study_file(STUDY / "observables.csv", SPIN_WAVE),
        draws=study_file(STUDY / DRAWS_FILE, SPIN_WAVE),
    output:
        table=TABLES / "structure_factor.csv",
    log:
        LOGS / "structure_factor.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        code=code("structure_factor.py"),
    script:
        "../scripts/structure_factor.py"
