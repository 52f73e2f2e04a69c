# Counts live in a store that is no rule's output, because Snakemake deletes outputs before a rerun.


rule submit_circuits:
    """Send a share of the missing shots: Aer runs them at once, hardware queues them."""
    input:
        problem=STUDY_WORK / "problem.json",
    output:
        done=touch(STUDY_WORK / "overlaps/submitted_{part}"),
    log:
        LOGS / "studies/{study}/submit_circuits_{part}.log",
    conda:
        ENVIRONMENT
    threads: cores_for(of_study(sampling_demand))
    resources:
        **needs(of_study(sampling_demand)),
    params:
        experiment=of_study(lambda study: study.sampling_slice()),
        store=study_store,
        parts=of_study(sampling_jobs),
        allow_hardware=SETTINGS.allow_hardware,
        code=code("submit_circuits.py"),
    script:
        "../scripts/submit_circuits.py"


rule collect_counts:
    """Wait for the counts, and estimate overlaps and observables from them."""
    input:
        problem=STUDY_WORK / "problem.json",
        submitted=submitted_shares,
    output:
        overlaps=STUDY_WORK / "overlaps/sampled.csv",
        observables=STUDY_WORK / "sampled_observables.csv",
    log:
        LOGS / "studies/{study}/collect_counts.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        experiment=of_study(lambda study: study.sampling_slice()),
        store=study_store,
        code=code("collect_counts.py"),
    script:
        "../scripts/collect_counts.py"
