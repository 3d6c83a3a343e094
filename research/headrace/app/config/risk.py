"""Turn the config's `risk` node into a risk measure."""

from headrace.app.config.building import build
from headrace.app.config.job import Config
from headrace.sddp.risk import RiskMeasure


def read_risk(config: Config) -> RiskMeasure:
    return build("risk", config["risk"], "is_neutral", "weights")
