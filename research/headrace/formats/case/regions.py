"""A case's regions: the columns of demand that another table confirms."""

from collections import Counter

from headrace.base.names import closest, listed, name_key
from headrace.formats.case import specs
from headrace.formats.case.grid import distinct, thermals_spec
from headrace.formats.case.plants import PLANTS
from headrace.formats.tables.body import is_summary
from headrace.formats.tables.columns import Table
from headrace.formats.tables.folder import Tables


def read_demand(tables: Tables) -> tuple[Table | None, tuple[str, ...]]:
    """Demand and the regions. After a fault they have stand-ins, so no other table is blamed."""
    hydro = PLANTS if "plants" in tables else specs.RESERVOIRS
    naming = [
        (tables.read(spec), columns)
        for spec, columns in (
            (thermals_spec(tables), ["region"]),
            (hydro, ["region"]),
            (specs.EXCHANGES, ["from", "to"]),
            (specs.DEFICIT, ["region"]),
        )
    ]
    named = [
        () if table is None else distinct([name for column in columns for name in table[column]])
        for table, columns in naming
    ]
    mentions = Counter(name_key(name) for names in named for name in names)
    with_plants = distinct([*named[0], *named[1]])
    is_whole = all(table is not None for table, _ in naming)
    demand = tables.read(
        specs.DEMAND, lambda name: name_key(name) not in mentions and (is_whole or is_summary(name))
    )
    if demand is None:
        return None, with_plants
    if not demand.other_names:
        found = f"; {listed(demand.skipped)} is in no other table" * bool(demand.skipped)
        demand.fault(None, None, f"there is no column for a region{found}")
        return demand, with_plants

    own = set(map(name_key, demand.other_names))
    absent = [
        name
        for name in distinct([n for names in named for n in names])
        if name_key(name) not in own
    ]
    # A name that only one table has is a slip there, or a virtual region.
    lacking = [n for n in with_plants if name_key(n) not in own and mentions[name_key(n)] > 1]
    extra = [name for name in demand.skipped if not is_summary(name)]
    if lacking:
        found = f"; its column {listed(extra)} is in no other table" * bool(extra)
        shown = listed([repr(name) for name in lacking])
        demand.fault(None, None, f"no column for region {shown}, which has plants{found}")
    for name in () if lacking else extra:
        if guess := closest(name, absent):
            demand.fault(None, name, f"no other table names this region; did you mean {guess!r}?")
    if demand.skipped:
        message = (
            f"the column {listed(demand.skipped)} was left out, as no other table names such "
            "a region"
        )
        tables.faults.notes.add(message, demand.place())
    return demand, distinct([*demand.other_names, *lacking])
