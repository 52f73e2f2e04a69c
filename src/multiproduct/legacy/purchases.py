"""Paid designs from releases whose records do not say all that they were bought for."""

from collections.abc import Callable

from multiproduct.design.purchases import Purchases
from multiproduct.design.records import Purchase, Recipe
from multiproduct.design.request import DesignRequest
from multiproduct.noise.model import Noise


def reconstructed_purchase(
    purchases: Purchases, recipe: Recipe, noise_today: Callable[[], Noise]
) -> Purchase | None:
    """For a recipe without a purchase.

    It is taken if it is within the limits and has counts in today's bases, where the study has
    since changed its number of observables or stated its noise.
    """
    request = purchases.request
    has_other_observables = len(getattr(recipe, "patch_values", ())) != len(request.observables)
    if not (_is_within_limits(recipe, request) and (has_other_observables or request.stated_noise)):
        return None
    if purchases.experiment([recipe]).missing():
        return None
    return purchases.new(recipe.time, "", noise_today())


def is_kin_without_statement(
    purchases: Purchases, recipe: Recipe, noise_today: Callable[[], Noise]
) -> bool:
    """For a purchase whose `family` hides the noise that was stated then.

    If today's is another, the recipe is taken if it is within the limits, and the store has all its
    circuits.
    """
    assert recipe.purchase
    if recipe.purchase.family in purchases.kin_keys(recipe.time):
        return True
    if not _is_within_limits(recipe, purchases.request):
        return False
    stored = {circuit.key for circuit in purchases.store.circuits()}
    if not stored.issuperset(purchases.experiment([recipe]).keys.values()):
        return False
    # A calibration changes by itself, so there another noise shows no other statement.
    is_stated = purchases.request.stated_noise or not purchases.backend.calibration
    return bool(is_stated) and noise_today().to_json() != recipe.purchase.noise


def _is_within_limits(recipe: Recipe, request: DesignRequest) -> bool:
    limits = request.settings
    return (
        len(recipe.circuits) <= limits.max_circuits
        and recipe.main_steps <= set(limits.candidates(request.grid.steps))
        and all(circuit.noise_factor in limits.factors for circuit in recipe.circuits)
        and bool(limits.tolerance or limits.shots == recipe.budget)
        and recipe.is_probabilistic == (limits.amplification == "probabilistic")
        and (recipe.calibration_shots > 0) == ("readout" in request.device.mitigation)
    )
