# The inputs and params of a study's rules. multiproduct/study/run/plan.py says what each one is.


def planned(rule, name):
    """The files of the job's input of that name: other jobs' outputs, or none if it needs none."""
    return lambda wildcards: JOBS.files(
        wildcards.study, JOBS.step(rule, wildcards).inputs[name], rules
    )


def setting(rule, name):
    return lambda wildcards: getattr(JOBS.step(rule, wildcards).settings, name)


def fingerprint(rule):
    """Snakemake notices changes only in plain values, so this hashes the settings and the code."""
    script = PIPELINE / f"workflow/scripts/{rule}.py"
    return lambda wildcards: step_hash(JOBS.step(rule, wildcards), script)


def outputs_of(rule, output, study=None):
    """For the paper's rules: that output of all of a study's jobs of the rule."""

    def files(wildcards):
        name = study or wildcards.study
        return JOBS.files(name, JOBS.plans[name].outputs(rule, output), rules)

    return files


def demand_of(rule):
    return lambda wildcards: JOBS.step(rule, wildcards).demand


def study_figure(wildcards):
    return STUDY_FIGURES[wildcards.figure]


def study_figure_tables(wildcards):
    folder = RESULTS / "studies" / wildcards.study
    return [folder / f"{table}.csv" for table in study_figure(wildcards).tables]


def study_figure_code(wildcards):
    return code("plot.py", "multiproduct.files.drawing", study_figure(wildcards).module)
