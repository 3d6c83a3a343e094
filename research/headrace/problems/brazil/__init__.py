"""Brazil as four reservoirs. The folder `case` is also the template for a CSV case."""

from pathlib import Path

from headrace.formats.case.reader import read_built_in
from headrace.hydro.system import PowerSystem

BRAZIL = Path(__file__).with_name("case")


def brazil_case(stages: int | None = None, discount: float | None = None) -> PowerSystem:
    """The built-in Brazilian case. Its thermal plants and inflow history are synthetic.

    Parameters
    ----------
    stages, discount
        The months, and the factor per month; by default 24, and 12% a year.

    Returns
    -------
    PowerSystem
        Four regions, each with an energy reservoir.
    """
    return read_built_in(BRAZIL, stages, discount)
