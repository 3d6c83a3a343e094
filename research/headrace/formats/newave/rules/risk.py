"""CVAR: the deck's risk aversion."""

import numpy as np

from headrace.formats.newave.deck import Deck
from headrace.formats.newave.horizon import Horizon
from headrace.hydro.rules import RiskAversion

_BY_MONTH = 2


def read_risk_aversion(deck: Deck, horizon: Horizon) -> RiskAversion:
    """The file is in percent. A month with no α or λ of its own takes the constant one."""
    ones = np.ones(len(horizon.stages))
    if not deck.settings.cvar:
        return RiskAversion(0 * ones, ones)
    constants = np.array(deck.open("cvar").valores_constantes or [None, None], float)
    alpha, weight = constants[:, None] * ones
    if deck.settings.cvar == _BY_MONTH:
        alphas, weights = (
            horizon.by_stage(deck.table("cvar", f"{name}_variavel")) for name in ("alfa", "lambda")
        )
        alpha, weight = np.where(alphas > 0, alphas, alpha), np.where(weights >= 0, weights, weight)
    valid = (alpha > 0) & (alpha <= 100) & (weight >= 0) & (weight <= 100)
    message = f"α and λ of {horizon.date(int(valid.argmin()) + 1)} are not both percentages"
    deck.require(valid.all(), "cvar", message)
    return RiskAversion(weight / 100, alpha / 100)
