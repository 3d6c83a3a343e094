"""The units in which a case's numbers may be stated."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from itertools import product

from headrace.formats.tables.units import PERCENT, SHARE, Quantity, Unit, spellings, unit_key
from headrace.hydro.calendar import HOUR_VOLUME, MONTH, WEEK, Period

_WATTS = {"kW": 1e-3, "MW": 1.0, "GW": 1e3, "TW": 1e6}
_MEAN = ("", "med", "médio", "médios", "avg", "average")
_MONTH = ("month", "months", "mo", "mês", "meses", "med-mês")
_HOURS = ("h", "h/month", "h/mês", "h/year", "h/ano")


def _watts(endings: tuple[str, ...]) -> dict[str, Unit]:
    return {
        unit_key(watts + ending): Unit(factor)
        for (watts, factor), ending in product(_WATTS.items(), endings)
    }


_BY_HOURS = dict.fromkeys(
    _watts(_HOURS),
    "divide by the hours of the month, 730 on average, or give hours in the table settings",
)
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
EVAPORATION = Quantity("in mm per stage", spellings(1, "mm mm/month mm/mês") | spellings(10, "cm"))
PRODUCTIVITY = Quantity(
    "in MW/(m³/s)/m",
    spellings(1, "MW/(m³/s)/m MW/m³/s/m") | spellings(1e-3, "kW/(m³/s)/m kW/m³/s/m"),
)
SEASONS = Quantity(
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


_MONEY = {
    unit_key(prefix + sign): Unit(factor, (("currency", currency),))
    for (prefix, factor), (sign, currency) in product(_MULTIPLES.items(), _CURRENCIES.items())
} | {"": Unit()}


def _money_per(amounts: dict[str, Unit]) -> dict[str, Unit]:
    """No currency is converted."""
    per = {"": Unit()} | {f"/{key}": unit for key, unit in amounts.items()}
    return {
        paid + key: Unit(money.factor / amount.factor, money.conventions + amount.conventions)
        for (paid, money), (key, amount) in product(_MONEY.items(), per.items())
        if paid + key
    }


def _priced(endings: tuple[str, ...], energy: str) -> dict[str, Unit]:
    stated = ((PRICED_ENERGY, energy),)
    return {key: Unit(unit.factor, stated) for key, unit in _watts(endings).items()}


def _times(units: Mapping[str, Unit], factor: float) -> dict[str, Unit]:
    return {key: Unit(unit.factor * factor) for key, unit in units.items()}


# A price per MWh stays one, as in a NEWAVE deck.
_PER_HOUR = _money_per(_priced(("h",), HOURLY))
PRICE = Quantity(
    "in money per MW-month or per MWh",
    _PER_HOUR | _money_per(_priced(("", "med", *_MONTH), "MW-month")),
    _NO_SHARE,
)
WATER_PRICE = Quantity("in money per hm³", _money_per(dict(VOLUME.units)), _NO_SHARE)

_GIGAJOULES = spellings(1, "GJ") | spellings(1.05505585, "MMBtu") | spellings(3.6, "MWh")
_TONNES = spellings(1, "t tonne tCO2") | spellings(1e-3, "kg kgCO2")
FUEL_PRICE = Quantity("in money per GJ", _money_per(_GIGAJOULES), _NO_SHARE)
CARBON_PRICE = Quantity("in money per tonne", _money_per(_TONNES), _NO_SHARE)
HEAT_RATE = Quantity(
    "in GJ/MWh",
    spellings(1, "GJ/MWh MJ/kWh")
    | spellings(1e-3, "kJ/kWh")
    | spellings(1.05505585, "MMBtu/MWh")
    | spellings(1.05505585e-3, "Btu/kWh"),
    _NO_SHARE,
)
EMISSIONS = Quantity(
    "in tonnes per GJ",
    {
        f"{mass}/{heat}": Unit(tonnes.factor / gigajoules.factor)
        for (mass, tonnes), (heat, gigajoules) in product(_TONNES.items(), _GIGAJOULES.items())
    },
)
MEGAWATT_HOURS = Quantity("in MWh", _watts(("h",)), _NO_SHARE)
HOURS = Quantity("in hours", spellings(1, "h hours horas") | spellings(24, "days dias"))
SPECIFIC_POWER = Quantity("in MW per m³/s", spellings(1, "MW/(m³/s) MW/m³/s MW/cumec"))


@cache
def by_calendar(period: Period, hours: float | None, is_even: bool) -> dict[Quantity, Quantity]:
    """What takes the place of a monthly quantity in a case whose stages last `hours`.

    Power and energy convert into each other only if all stages are equally long, `is_even`.
    """
    if hours is None:
        return {}
    watt_hours = _watts(("h", f"h/{period.name}"))
    watts = _watts(_MEAN) | spellings(1, "aMW MWa MWm")
    uneven = "the stages differ in length, so give "
    power = Quantity("in MW", watts, dict.fromkeys(watt_hours, uneven + "MW") | _NO_SHARE | _WATER)
    months = _times(_watts(_MONTH), MONTH.hours) | _times(_watts(("week", "weeks")), WEEK.hours)
    refused = dict.fromkeys(watts, uneven + "MWh") | _NO_SHARE | _WATER
    energy = Quantity("in MWh", watt_hours | months, refused)
    flow = FLOW
    if is_even:
        power = replace(power, units=watts | _times(watt_hours, 1 / hours))
        energy = replace(energy, units={**energy.units, **_times(watts, hours)})
        flow = replace(
            FLOW, units={**FLOW.units, **_times(VOLUME.units, 1 / (hours * HOUR_VOLUME))}
        )
    quantities = {
        POWER: power,
        ENERGY: energy,
        FLOW: flow,
        SERIES: Quantity("in MWh or m³/s", {**energy.units, **FLOW.units}, _NO_SHARE),
        PRICE: Quantity("in money per MWh", _PER_HOUR, _NO_SHARE),
    }
    if period == WEEK:
        depths = spellings(1, "mm mm/week mm/semana") | spellings(10, "cm") | spellings(7, "mm/day")
        depths |= spellings(WEEK.hours / MONTH.hours, "mm/month mm/mês")
        weeks = spellings(1, "week weeks semana semanas") | spellings(52, "year years ano anos")
        longer = dict.fromkeys(("days", "dias", "months", "meses"), "a stage is a week")
        quantities[EVAPORATION] = replace(EVAPORATION, units=depths)
        quantities[SEASONS] = Quantity("in weeks", weeks, longer)
        quantities[DISCOUNT] = replace(DISCOUNT, name="the factor per week")
    return quantities
