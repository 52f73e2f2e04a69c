# The inputs and params of the rules that serve the paper alone.


def paper_results():
    return [RESULTS / name for name in paper_files(PAPER.only)] if SETTINGS.reproduce else []


def shot_settings(study):
    first = study.settings.overlaps.seed
    return {
        "static": study.method(Static),
        "minimax": study.method(Minimax),
        "auto": study.method(Auto),
        "budgets": PAPER.shots.per_circuit,
        "seeds": list(range(first, first + PAPER.shots.draws)),
    }


def chains(n, seeds):
    return WORK / f"chains/n{n}_seeds{seeds_label(seeds)}.json"


def scan_of(order, purpose):
    return {"order": order} | PAPER.formulas[order].scan(purpose)


def scans(purpose, *orders):
    """One job a size, or one a seed where a single seed takes long."""
    files = []
    for order in orders:
        settings = getattr(PAPER.formulas[order], purpose)
        seeds = settings.seeds if purpose == "fit" else [settings.seed]
        for n in settings.sizes:
            together = is_short(chain_demand(n, 1, **scan_of(order, purpose)))
            labels = map(seeds_label, [seeds] if together else [[seed] for seed in seeds])
            files += [WORK / f"scans/{purpose}_order{order}_n{n}_seeds{s}.csv" for s in labels]
    return files


def scan_settings(wildcards):
    return scan_of(int(wildcards.order), wildcards.purpose)


def scan_demand(wildcards):
    return chain_demand(
        int(wildcards.n), len(seeds_of(wildcards.seeds)), **scan_settings(wildcards)
    )


def figure7_file(pattern, name=FIGURE7):
    return str(pattern).replace("{study}", name)


def stage_files(kind, name=None):
    return lambda wildcards: JOBS.files(kind, name or wildcards.study)


def figure7_minimax(wildcards):
    return STUDIES[FIGURE7].method(Minimax)


def as_text(param):
    """Snakemake notices changes only in plain values, so an object needs its text beside it."""
    return lambda wildcards: repr(param(wildcards))


def figure7_noise(wildcards):
    return STUDIES[FIGURE7].gaussian_noise


def noise_seeds(wildcards):
    first = STUDIES[FIGURE7].settings.overlaps.seed
    return list(range(first, first + PAPER.figure7.draws))


def noise_draw_files(wildcards):
    magnitudes = sorted({*PAPER.figure7.smaller_noise, figure7_noise(wildcards)})
    return [WORK / f"noise_draws/{magnitude}.csv" for magnitude in magnitudes]


def run_record(wildcards):
    studies = {name: resolved_settings(study) for name, study in STUDIES.items()}
    return provenance(config=SETTINGS.model_dump(), studies=studies)


def base_steps(wildcards):
    return BASE_STEPS[int(wildcards.order)]


def cost_demand(wildcards):
    n, order = max(PAPER.cost.sizes), int(wildcards.order)
    grid = {n: [1000 // order**3] * 30}  # a search tries about 30 step counts
    return chain_demand(n, len(PAPER.cost.seeds), order=order, steps=BASE_STEPS[order], grid=grid)
