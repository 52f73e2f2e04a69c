# A rule for each stage of a study: hamiltonian, simulate, overlaps, coefficients, bounds, errors.
for kind in STAGES:
    demand = JOBS.of_stage(kind, lambda stage: stage.demand)

    rule:
        name:
            kind.name
        input:
            JOBS.inputs(kind),
        output:
            [RESULTS / file for file in kind.files],
        log:
            LOGS / "studies/{study}" / log_name(kind),
        priority: FIRST if kind in (WriteHamiltonian, SubmitCircuits) else 0
        group:
            short_group(demand) if kind in (Simulate, ExactOverlaps) else None
        localrule: not kind.is_heavy
        conda:
            ENVIRONMENT
        threads: cores_for(demand)
        resources:
            **needs(demand),
        params:
            stage=JOBS.of_stage(kind),
            settings_and_code=JOBS.of_stage(kind, stage_hash),
            results=lambda wildcards: str(RESULTS),
        script:
            "../scripts/stage.py"
