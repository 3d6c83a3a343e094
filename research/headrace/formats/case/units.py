"""The units in which a case's numbers may be stated."""

from itertools import product

from headrace.formats.tables.units import PERCENT, SHARE, Quantity, Unit, spellings, unit_key

_WATTS = {"kW": 1e-3, "MW": 1.0, "GW": 1e3, "TW": 1e6}
_MEAN = ("", "med", "médio", "médios", "avg", "average")
_MONTH = ("month", "months", "mo", "mês", "meses", "med-mês")
_HOURS = ("h", "h/month", "h/mês", "h/year", "h/ano")


def _watts(endings: tuple[str, ...]) -> dict[str, Unit]:
    return {
        unit_key(watts + ending): Unit(factor)
        for (watts, factor), ending in product(_WATTS.items(), endings)
    }


_BY_HOURS = dict.fromkeys(_watts(_HOURS), "divide by the hours of the month, 730 on average")
_NO_SHARE = dict.fromkeys(PERCENT, "give the amount itself")
_WATER = dict.fromkeys(
    map(unit_key, ("m³/s", "hm³", "m³")), "only a case with the table plants counts water"
)

# Over a stage of one month, a mean power in MW and an energy in MW-month are the same number.
_MEGAWATTS = _watts(_MEAN + _MONTH) | spellings(1, "aMW MWa MWm") | spellings(1e3, "GWm")
POWER = Quantity("in MW", _MEGAWATTS, _BY_HOURS | _NO_SHARE | _WATER)
ENERGY = Quantity("in MW-month", _MEGAWATTS, POWER.refused)

FLOW = Quantity(
    "in m³/s",
    spellings(1, "m³/s m³/sec cumecs")
    | spellings(1e-3, "l/s")
    | spellings(0.028316846592, "cfs ft³/s"),
    dict.fromkeys(_MEGAWATTS, "a case with the table plants counts water")
    | {unit_key("hm³"): "divide by 2.63 for a month's mean flow"}
    | _NO_SHARE,
)
# With the table inflow_energy, a series is of either kind.
SERIES = Quantity("in MW-month or m³/s", {**ENERGY.units, **FLOW.units}, _BY_HOURS | _NO_SHARE)
VOLUME = Quantity(
    "in hm³", spellings(1, "hm³ Mm³") | spellings(1e-6, "m³") | spellings(1e3, "km³"), _NO_SHARE
)
AREA = Quantity("in km²", spellings(1, "km²") | spellings(0.01, "ha") | spellings(1e-6, "m²"))
HEAD = Quantity("in m", spellings(1, "m metres meters metros") | spellings(0.3048, "ft"))
EVAPORATION = Quantity("in mm per month", spellings(1, "mm mm/month mm/mês") | spellings(10, "cm"))
PRODUCTIVITY = Quantity(
    "in MW/(m³/s)/m",
    spellings(1, "MW/(m³/s)/m MW/m³/s/m") | spellings(1e-3, "kW/(m³/s)/m kW/m³/s/m"),
)
MONTHS = Quantity(
    "in months",
    spellings(1, "month months mês meses") | spellings(12, "year years ano anos"),
    dict.fromkeys(("days", "dias", "weeks", "semanas"), "a stage is a month"),
)
YEARLY_RATE = Quantity(
    "a rate per year, such as 0.12 or 12%",
    {**SHARE.units, **spellings(0.01, "%a.a. %aa %p.a. %/year %/ano")},
)
DISCOUNT = Quantity(
    "the factor per month",
    SHARE.units,
    dict.fromkeys(YEARLY_RATE.units, "for a rate per year, name the column annual_rate"),
)

PRICED_ENERGY, HOURLY = "unit of priced energy", "MWh"
_CURRENCIES = {
    "$": "$",
    **dict.fromkeys(("R$", "BRL", "reais"), "R$"),
    **dict.fromkeys(("US$", "USD"), "US$"),
    **dict.fromkeys(("€", "EUR"), "€"),
    **dict.fromkeys(("£", "GBP"), "£"),
    **{code: code for code in ("¥", "ARS", "AUD", "CAD", "CHF", "CLP", "COP", "MXN", "NOK", "NZD")},
}
_MULTIPLES = {"": 1.0, "k": 1e3, "mil": 1e3, "1000": 1e3, "M": 1e6}


def _prices() -> dict[str, Unit]:
    """No currency is converted, and a price per MWh stays one, as in a NEWAVE deck."""
    energies = {"": Unit()}
    for endings, energy in ((("h",), HOURLY), (("", "med", *_MONTH), "MW-month")):
        for key, watts in _watts(endings).items():
            energies[f"/{key}"] = Unit(1 / watts.factor, ((PRICED_ENERGY, energy),))
    money = {
        unit_key(prefix + sign): Unit(factor, (("currency", currency),))
        for (prefix, factor), (sign, currency) in product(_MULTIPLES.items(), _CURRENCIES.items())
    }
    return {
        paid + per: Unit(amount.factor * energy.factor, amount.conventions + energy.conventions)
        for (paid, amount), (per, energy) in product(
            (money | {"": Unit()}).items(), energies.items()
        )
        if paid + per
    }


PRICE = Quantity("in money per MW-month or per MWh", _prices(), _NO_SHARE)
