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


def chains(sizes, seeds, grouping=STATED):
    return WORK / f"chains/{grouping}_n{label_of(sizes)}_seeds{label_of(seeds)}.json"


def bound_chains():
    """A file's name has room for only so many sizes."""
    sizes = sorted(PAPER.bounds.sizes)
    return [chains(sizes[i : i + 20], [PAPER.bounds.seed]) for i in range(0, len(sizes), 20)]


def scans(purpose, *orders, grouping=STATED):
    files = []
    for order in orders:
        scan, (sizes, seeds) = PAPER.scan(purpose, order), PAPER.chains(purpose, order, grouping)
        for share in scan_shares(sizes, seeds, order, scan["steps"], scan["grid"]):
            files.append(WORK / f"scans/{purpose}_order{order}_{chains(*share, grouping).stem}.csv")
    return files


def scan_settings(wildcards):
    return PAPER.scan(wildcards.purpose, int(wildcards.order))


def scan_demand(wildcards):
    sizes, seeds = numbers_of(wildcards.n), numbers_of(wildcards.seeds)
    scan = scan_settings(wildcards)
    return chain_demand(sizes, len(seeds), scan["order"], scan["steps"], scan["grid"])


def study_file(pattern, name=FIGURE7):
    return str(pattern).replace("{study}", name)


def figure7_minimax(wildcards):
    return STUDIES[FIGURE7].method(Minimax)


def figure7_noiseless(wildcards):
    study = STUDIES[FIGURE7]
    return {"grid": study.grid, "methods": [study.method(Static), study.method(Dynamic)]}


def figure7_chains(wildcards):
    return chains([STUDIES[FIGURE7].num_qubits], PAPER.figure7.disorder_seeds)


def as_text(param):
    """Snakemake notices changes only in plain values, so an object needs its text beside it."""
    return lambda wildcards: repr(param(wildcards))


def figure7_noise(wildcards):
    return STUDIES[FIGURE7].gaussian_noise


def noise_seeds(wildcards):
    first = STUDIES[FIGURE7].settings.overlaps.seed
    return list(range(first, first + PAPER.figure7.draws))


def noise_draw_files(wildcards):
    magnitudes = sorted(
        {*PAPER.figure7.smaller_noise, PAPER.figure7.other_noise, figure7_noise(wildcards)}
    )
    return [WORK / f"noise_draws/{magnitude}.csv" for magnitude in magnitudes]


def run_record(wildcards):
    studies = {name: resolved_settings(study) for name, study in STUDIES.items()}
    return provenance(config=SETTINGS.model_dump(), studies=studies)


def base_steps(wildcards):
    return BASE_STEPS[int(wildcards.order)]


def cost_demand(wildcards):
    n, order = max(PAPER.cost.sizes), int(wildcards.order)
    grid = {n: [1000 // order**3] * 30}  # a search tries about 30 step counts
    return chain_demand([n], len(PAPER.cost.seeds), order, BASE_STEPS[order], grid)
