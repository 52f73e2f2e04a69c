"""Splitting bonds into the fewest sets that share no site.

Layers, and so the keys of paid counts, follow from this. It must never change, which is why it is
not left to a library.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Sequence

Bond = tuple[int, int]
_RETRIES_PER_BOND, _MOST_RETRIES = 30, 5000


def matchings(bonds: Sequence[Bond]) -> list[list[Bond]]:
    """As many as a site has bonds, which always works on a bipartite graph; else what a search
    finds, normally one more at most.

    >>> matchings([(0, 1), (1, 2), (2, 3), (0, 3)])
    [[(0, 1), (2, 3)], [(0, 3), (1, 2)]]
    """
    ordered = sorted(bonds, key=sorted)
    count = fewest_matchings(bonds)
    while (partners := _coloured(ordered, count)) is None:
        count += 1
    return [[(a, b) for a, b in ordered if partners[a].get(c) == b] for c in range(count)]


def fewest_matchings(bonds: Sequence[Bond]) -> int:
    """No split can have fewer."""
    degrees = Counter(site for bond in bonds for site in bond)
    return max(*degrees.values(), -(-len(bonds) // (len(degrees) // 2))) if bonds else 0


def _coloured(bonds: list[Bond], count: int) -> dict[int, dict[int, int]] | None:
    """Each site's neighbour by colour. A colour is freed by swapping two along a path; where
    that path closes an odd loop, the bond takes the place of a random neighbour."""
    partners: dict[int, dict[int, int]] = defaultdict(dict)
    waiting = bonds[::-1]
    draw = random.Random(0).random  # Python keeps this sequence fixed
    for _ in range(len(bonds) + min(_RETRIES_PER_BOND * len(bonds), _MOST_RETRIES) + 1):
        if not waiting:
            return partners
        a, b = waiting.pop()
        free_a, free_b = ([c for c in range(count) if c not in partners[s]] for s in (a, b))
        shared = [colour for colour in free_a if colour in free_b]
        colour = shared[0] if shared else free_a[0]
        if not shared:
            _swap_along_path(partners, b, colour, free_b[0])
        if colour in partners[a]:
            free_b = [c for c in range(count) if c not in partners[b]]
            colour = free_b[int(draw() * len(free_b))]
            other = partners[a][colour]
            del partners[other][colour]
            waiting.append((other, a) if draw() < 0.5 else (a, other))
        partners[a][colour], partners[b][colour] = b, a
    return None


def _swap_along_path(partners: dict[int, dict[int, int]], site: int, used: int, free: int) -> None:
    following: int | None = site
    while following is not None:
        by_colour = partners[following]
        following, before = by_colour.pop(used, None), by_colour.pop(free, None)
        if following is not None:
            by_colour[free] = following
        if before is not None:
            by_colour[used] = before
        used, free = free, used
