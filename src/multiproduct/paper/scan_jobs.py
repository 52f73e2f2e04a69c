"""What scans of the chain will take, and how they are shared among jobs."""

from collections.abc import Mapping, Sequence

from multiproduct.engines.interface import Demand
from multiproduct.engines.statevector.demand import evolution_demand
from multiproduct.paper.chain import paper_chain, trajectories
from multiproduct.pipeline.resources import is_short

Scales = Mapping[float, Sequence[int]]  # the λ at each time


def chain_demand(
    sizes: Sequence[int], seeds: int, order: int, steps: Sequence[int], grid: Scales
) -> Demand:
    total_steps = seeds * sum(steps) * sum(run[-1][1] for run in trajectories(grid))
    states = len(steps) + len(grid) - 1
    demands = []
    for n in sizes:
        chain = paper_chain(n, 0)
        demands.append(
            evolution_demand(chain, chain.formula(order), states, total_steps, seeds * max(grid))
        )
    return max(demands)._replace(core_seconds=sum(demand.core_seconds for demand in demands))


def scan_shares(
    sizes: Sequence[int], seeds: Sequence[int], order: int, steps: Sequence[int], grid: Scales
) -> list[tuple[list[int], list[int]]]:
    """Each job's sizes and seeds. Small sizes share a job, which takes longer to start than they
    to run; a size gets a job for each seed if a single seed takes long."""
    shares: list[tuple[list[int], list[int]]] = []
    for n in sizes:
        joined = [*shares[-1][0], n] if shares else []
        if joined and is_short(chain_demand(joined, len(seeds), order, steps, grid)):
            shares[-1] = (joined, list(seeds))
        elif is_short(chain_demand([n], 1, order, steps, grid)):
            shares.append(([n], list(seeds)))
        else:
            shares += [([n], [seed]) for seed in seeds]
    return shares
