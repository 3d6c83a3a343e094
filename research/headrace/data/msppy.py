"""Regroup msppy's hydrothermal example into the tables of a case. No value changes."""

from pathlib import Path

import pandas as pd

REGIONS = ["SE", "S", "NE", "N"]  # msppy numbers them from 0
NODES = [*REGIONS, "IM"]


def convert_msppy(files: dict[str, Path], folder: Path) -> None:
    """`files` have passed their checksums, so nothing in them needs a check."""

    def read(name: str, separator: str = ",") -> pd.DataFrame:
        return pd.read_csv(files[f"{name}.csv"], sep=separator, index_col=0)

    numbered = list(enumerate(REGIONS))
    tables = {
        "deficit": _deficit(read("deficit")),
        "demand": _demand(read("demand")),
        "exchanges": _exchanges(read("exchange"), read("exchange_cost")),
        "inflows": _inflows({region: read(f"hist_{at}", ";") for at, region in numbered}),
        "reservoirs": _reservoirs(read("hydro")),
        "thermals": pd.concat(_thermals(region, read(f"thermal_{at}")) for at, region in numbered),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")


def _deficit(steps: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"level": steps.index + 1, "depth": steps["DEPTH"], "cost": steps["OBJ"]})


def _demand(months: pd.DataFrame) -> pd.DataFrame:
    return months.set_axis(REGIONS, axis=1).set_axis(months.index + 1).reset_index(names="month")


def _exchanges(capacity: pd.DataFrame, cost: pd.DataFrame) -> pd.DataFrame:
    """Both are matrices from the row's node to the column's."""
    links = [
        (NODES[row], NODES[column], capacity.iat[row, column], cost.iat[row, column])
        for row, column in zip(*capacity.to_numpy().nonzero(), strict=True)
    ]
    return pd.DataFrame(links, columns=["from", "to", "capacity", "cost"])


def _inflows(records: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each record has a row per year and a column per month. Its gaps stay gaps."""
    series = {
        region: record.set_axis(range(1, 13), axis=1).stack() for region, record in records.items()
    }
    return pd.DataFrame(series).reset_index(names=["year", "month"])


def _reservoirs(variables: pd.DataFrame) -> pd.DataFrame:
    def by_region(variable: str, column: str) -> list[float]:
        return [variables.at[f"{variable}_{at}", column] for at in range(len(REGIONS))]

    return pd.DataFrame(
        {
            "region": REGIONS,
            "max_storage": by_region("StoredEnergy", "UB"),
            "initial_storage": by_region("StoredEnergy", "INITIAL"),
            "max_generation": by_region("hydro", "UB"),
            "initial_inflow": by_region("inflow", "INITIAL"),
        }
    )


def _thermals(region: str, plants: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "name": [f"{region}{number + 1:02}" for number in plants.index],
            "region": region,
            "min_generation": plants["LB"],
            "max_generation": plants["UB"],
            "cost": plants["OBJ"],
        }
    )
