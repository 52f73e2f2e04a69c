# The inputs and params of a study's rules.


def outputs_of(rule, study, output=0):
    declared = getattr(rules, rule).output
    pattern = declared[output] if isinstance(output, int) else declared.get(output)
    return JOBS.files(rule, pattern, study)


def if_needed(rule, output=0, study=None):
    """The outputs of a study's jobs of that rule, which are none if it has no such step."""
    return lambda wildcards: outputs_of(rule, study or wildcards.study, output)


def final_overlaps(wildcards):
    is_measured = STUDIES[wildcards.study].overlap_source == "device"
    sources = ["import_overlaps", "model_noise", "exact_overlaps"]
    found = (
        outputs_of(rule, wildcards.study) for rule in ["analyse_counts"] * is_measured + sources
    )
    return next(filter(None, found), [])


def overlaps_for_method(wildcards):
    method = JOBS.step("coefficients", wildcards).settings.method
    return final_overlaps(wildcards) if method.overlap_count else []


def simulation_for_method(wildcards):
    method = JOBS.step("coefficients", wildcards).settings.method
    return outputs_of("simulate", wildcards.study) if method.reads_simulation else []


def sampled(wildcards, output):
    sources = ("analyse_counts", "imitate_device")
    return [file for rule in sources for file in outputs_of(rule, wildcards.study, output)]


def sampled_observables(wildcards):
    return sampled(wildcards, "observables") if STUDIES[wildcards.study].observable_shots else []


def demand_of(rule):
    return lambda wildcards: JOBS.step(rule, wildcards).demand


def step_params(rule):
    """Snakemake notices changes only in plain values, so the settings have a hash beside them."""
    script = PIPELINE / f"workflow/scripts/{rule}.py"
    return {
        "settings": lambda wildcards: JOBS.step(rule, wildcards).settings,
        "settings_and_code": lambda wildcards: step_hash(JOBS.step(rule, wildcards), script),
    }


def study_figure(wildcards):
    return STUDY_FIGURES[wildcards.figure]


def study_figure_tables(wildcards):
    folder = RESULTS / "studies" / wildcards.study
    return [folder / f"{table}.csv" for table in study_figure(wildcards).tables]


def study_figure_code(wildcards):
    return code("plot.py", "multiproduct.files.drawing", study_figure(wildcards).module)
