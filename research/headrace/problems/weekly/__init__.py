"""A made-up weekly system by plant. The folder `case` is the template for such a CSV case."""

from pathlib import Path

from headrace.formats.case.reader import read_built_in
from headrace.hydro.system import PowerSystem

WEEKLY = Path(__file__).with_name("case")


def weekly_case(
    stages: int | None = None,
    discount: float | None = None,
    group_by: str = "plant",
    plant_stages: int | None = None,
    production: str = "constant",
) -> PowerSystem:
    """The built-in weekly case: two regions and two rivers, with a canal, a pump and a battery.

    Parameters
    ----------
    stages, discount
        The weeks, and the factor per week; by default 52, and 7% a year.
    group_by, plant_stages, production
        As for `read_case`.

    Returns
    -------
    PowerSystem
        Every number in it is made up.
    """
    return read_built_in(WEEKLY, stages, discount, group_by, plant_stages, production)
