"""Turn the config's `risk` node into a risk measure."""

from headrace.app.config.building import build
from headrace.app.config.job import Config
from headrace.sddp.strategies.risk.measures import Expectation, RiskMeasure


def is_from_case(config: Config) -> bool:
    return config["risk"].get("_target_") == "headrace.deck_risk"


def read_risk(config: Config) -> RiskMeasure:
    """The expectation stands in for a case's own measure, until `load_job` has read the case."""
    if is_from_case(config):
        return Expectation()
    return build("risk", config["risk"], "is_neutral")
