"""The risk measure that a case brings with it."""

from headrace.base.errors import InputError
from headrace.hydro.system import PowerSystem, require_system
from headrace.sddp.strategies.risk.measures import MeanAVaR


def deck_risk(system: PowerSystem) -> MeanAVaR:
    """The CVaR of a NEWAVE deck, or of a CSV case's table `risk_aversion`, stage by stage.

    Parameters
    ----------
    system
        A system that states its risk aversion.

    Returns
    -------
    MeanAVaR
        The measure to give `train` as its `risk`.
    """
    require_system(system)
    if system.risk_aversion is None:
        raise InputError(
            "this case states no risk aversion: it needs a NEWAVE deck with a readable CVAR file, "
            "or the table risk_aversion. Use risk=avar to set your own"
        )
    return MeanAVaR(*(values.tolist() for values in system.risk_aversion))
