rule exact_overlaps:
    """M and Q from the engine."""
    input:
        problem=STUDY_WORK / "problem.json",
    output:
        overlaps=STUDY_WORK / "overlaps/exact_{part}.csv",
    log:
        LOGS / "studies/{study}/exact_overlaps_{part}.log",
    group:
        short_group(of_study(study_demand))
    conda:
        ENVIRONMENT
    threads: cores_for(of_study(study_demand))
    resources:
        **needs(of_study(study_demand)),
    params:
        requests=of_study(lambda study: study.request_slice()),
        times=part_times,
        mps=of_study(lambda study: study.mps),
        code=code("exact_overlaps.py"),
    script:
        "../scripts/exact_overlaps.py"


rule model_noise:
    """M and Q with Gaussian or binomial noise."""
    input:
        overlaps=engine_overlaps,
    output:
        overlaps=STUDY_WORK / "overlaps/modelled.csv",
    log:
        LOGS / "studies/{study}/model_noise.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        source=of_study(lambda study: study.source_slice()),
        code=code("model_noise.py"),
    script:
        "../scripts/model_noise.py"


rule import_overlaps:
    """Overlaps that were measured elsewhere."""
    output:
        overlaps=STUDY_WORK / "overlaps/imported.csv",
    log:
        LOGS / "studies/{study}/import_overlaps.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        file=of_study(lambda study: str(study.overlaps_file)),
        content=of_study(lambda study: file_hash(study.overlaps_file)),
        settings=of_study(lambda study: study.file_slice()),
        code=code("import_overlaps.py"),
    script:
        "../scripts/import_overlaps.py"
