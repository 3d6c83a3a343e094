"""The rule by which a hydro run follows its first year's prices."""

from dataclasses import replace

from headrace.base.errors import require
from headrace.hydro.system import PowerSystem
from headrace.sddp.algorithm import Algorithm
from headrace.sddp.strategies.settling import SettledOutputs, followed_outputs
from headrace.sddp.strategies.stopping import AllOf, AnyOf, Stopping

PRICES = SettledOutputs("marginal_cost", name="prices")


def price_rule(algorithm: Algorithm) -> SettledOutputs | None:
    rules = followed_outputs(algorithm.stopping, *algorithm.watch)
    return next((rule for rule in rules if rule.outputs == PRICES.outputs), None)


def following_prices(
    algorithm: Algorithm, system: PowerSystem | None, will_simulate: bool
) -> Algorithm:
    """A run that will print prices watches them, unless it has a rule for them already."""
    if system is None:
        require(
            price_rule(algorithm) is None,
            "the rule prices follows a hydro case's marginal_cost; for this model, name one of "
            "its own outputs, as in stopping.outputs=cost",
        )
        return algorithm
    watch = [*algorithm.watch, *[PRICES] * (will_simulate and not price_rule(algorithm))]
    year = system.calendar.per_year
    return replace(
        algorithm,
        stopping=_for_a_year(algorithm.stopping, year),
        watch=tuple(_for_a_year(rule, year) for rule in watch),  # type: ignore[misc]
    )


def _for_a_year(rule: Stopping, year: int) -> Stopping:
    if isinstance(rule, AnyOf | AllOf):
        return type(rule)(*(_for_a_year(part, year) for part in rule.rules))
    if isinstance(rule, SettledOutputs) and rule.stages is None:
        return replace(rule, stages=year)
    return rule
