"""Write a simple power system, with historical inflows, in Cobre's input format.

Cobre models plants in water. Each energy reservoir becomes a plant that makes 1 MW from 1 m³/s,
and each stage lasts 30 days. Its deficit steps are fixed in MW, so they follow the mean demand:
the one way in which the two problems differ.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from headrace.base.errors import require
from headrace.hydro.inflows.historical import HistoricalInflows
from headrace.hydro.system import PowerSystem

DAYS = 30
HOURS = 24 * DAYS
HM3_PER_MW_MONTH = HOURS * 3600 / 1e6
SPILL_COST = 0.001
Record = dict[str, Any]


def write_cobre_case(
    system: PowerSystem, folder: Path, iterations: int, selection: str | None
) -> None:
    _require_simple(system)
    inflows = _inflows(system)
    training: Record = {
        "selection": {"method": "sampled", "forward_passes": 1},
        "stopping_rules": [{"type": "iteration_limit", "limit": iterations}],
        "scenario_source": {"seed": 1, "openings": {"source": "file"}},
    }
    if selection:
        training["cut_selection"] = {"selection": {"method": selection}}
    documents = {
        "config": {"training": training, "modeling": {"inflow_non_negativity": {"method": "none"}}},
        "stages": _stages(system, [len(outcomes) for outcomes in inflows]),
        "penalties": _penalties(system),
        "system/buses": {"buses": _buses(system)},
        "system/lines": {"lines": _lines(system)},
        "system/thermals": {"thermals": _thermals(system)},
        **_reservoirs(system),
    }
    for part in ("system", "scenarios"):
        (folder / part).mkdir(parents=True)
    for name, document in documents.items():
        (folder / f"{name}.json").write_text(
            json.dumps(document, default=lambda number: number.item())
        )
    for name, table in _scenarios(system, inflows).items():
        table.to_parquet(folder / "scenarios" / f"{name}.parquet", compression=None)


def _require_simple(system: PowerSystem) -> None:
    water, plants, links = system.reservoirs, system.thermals, system.exchanges
    absent = [
        *water.min_outflow,
        *water.evaporation,
        *water.diversion,
        water.max_generation.slope,
        water.run_of_river_diversion,
        water.filling_loss,
        water.correction - 1,
        system.inflows.uncontrollable,
        links.min_flow,
    ]
    fixed = [water.min_storage, water.max_storage, water.max_generation.intercept, links.capacity]
    fixed += [plants.min_generation, plants.max_generation, plants.cost]
    fixed += [system.deficits.depth, system.deficits.cost]
    require(
        len(system.load.levels) == 1
        and system.calendar.discount == 1
        and not any(map(np.any, absent))
        and all((values == values[0]).all() for values in fixed),
        "only a simple case can be posed to Cobre: the six basic tables, without discounting",
    )


def _entity(number: int, name: str, **fields: Any) -> Record:
    return {"id": number, "name": name, "operational_start_date": "2000-01-01", **fields}


def _prohibitive(system: PowerSystem) -> list[Record]:
    return [{"depth_mw": None, "cost": 20 * system.deficits.cost.max() / HOURS}]


def _buses(system: PowerSystem) -> list[Record]:
    deficits, mean_demand = system.deficits, system.load.net_demand[:, :, 0].mean(axis=0)
    buses = []
    for region, name in enumerate(system.regions):
        own = deficits.region == region
        steps = sorted(zip(deficits.cost[0, own], deficits.depth[0, own], strict=True))
        segments = [
            {"depth_mw": depth * mean_demand[region], "cost": cost / HOURS} for cost, depth in steps
        ]
        if segments and mean_demand[region] > 0:
            segments[-1]["depth_mw"] = None
        else:
            segments = _prohibitive(system)
        buses.append(_entity(region, name, deficit_segments=segments))
    return buses


def _lines(system: PowerSystem) -> list[Record]:
    """One line for both directions of a link, which must then cost the same."""
    links = system.exchanges
    lines: dict[tuple[int, int], Record] = {}
    for origin, destination, capacity, cost in zip(
        links.origin, links.destination, links.capacity[0, :, 0], links.cost / HOURS, strict=True
    ):
        if (destination, origin) in lines:
            line = lines[destination, origin]
            require(line["exchange_cost"] == cost, f"{line['name']} costs differently by direction")
            line["capacity"]["reverse_mw"] = capacity
        else:
            lines[origin, destination] = _entity(
                len(lines),
                f"{system.regions[origin]}-{system.regions[destination]}",
                source_bus_id=origin,
                target_bus_id=destination,
                capacity={"direct_mw": capacity, "reverse_mw": 0.0},
                exchange_cost=cost,
            )
    return list(lines.values())


def _thermals(system: PowerSystem) -> list[Record]:
    plants = system.thermals
    return [
        _entity(
            at,
            name,
            bus_id=plants.region[at],
            cost_per_mwh=plants.cost[0, at] / HOURS,
            generation={
                "min_mw": plants.min_generation[0, at],
                "max_mw": plants.max_generation[0, at],
            },
        )
        for at, name in enumerate(plants.names)
    ]


def _reservoirs(system: PowerSystem) -> dict[str, Record]:
    water, model = system.reservoirs, {"model": "constant_productivity"}
    hydros, production, storage = [], [], []
    for at, name in enumerate(water.names):
        most = water.max_generation.intercept[0, at]
        limits = {"min_turbined_m3s": 0.0, "max_turbined_m3s": most}
        limits |= {"min_generation_mw": 0.0, "max_generation_mw": most}
        low, high = (
            HM3_PER_MW_MONTH * bound[0, at] for bound in (water.min_storage, water.max_storage)
        )
        hydros.append(
            _entity(
                at,
                name,
                downstream_id=None,
                reservoir={"min_storage_hm3": low, "max_storage_hm3": high},
                outflow={"min_outflow_m3s": 0.0, "max_outflow_m3s": None},
                generation=model | limits,
                unit_groups=[{"id": 0, "name": name, "bus_id": water.region[at], **limits}],
            )
        )
        always = {
            "start_stage_id": 0,
            "end_stage_id": None,
            "productivity_mw_per_m3s": 1.0,
            **model,
        }
        production.append(
            {"hydro_id": at, "selection_mode": "stage_ranges", "stage_ranges": [always]}
        )
        storage.append({"hydro_id": at, "value_hm3": HM3_PER_MW_MONTH * water.initial_storage[at]})
    return {
        "system/hydros": {"hydros": hydros},
        "system/hydro_production_models": {"production_models": production},
        "initial_conditions": {"storage": storage, "filling_storage": []},
    }


def _penalties(system: PowerSystem) -> Record:
    """Cobre wants a positive price for everything, also for what this case cannot do."""
    limits = ("storage", "turbined", "outflow", "generation")
    violations = [f"{limit}_violation_below" for limit in limits] + ["outflow_violation_above"]
    violations += [
        f"{rule}_violation" for rule in ("filling_target", "evaporation", "water_withdrawal")
    ]
    hydro = {f"{name}_cost": 1000.0 for name in violations}
    hydro |= {"spillage_cost": SPILL_COST / HOURS, "turbined_cost": 1e-9, "diversion_cost": 0.1}
    return {
        "hydro": hydro,
        "bus": {"deficit_segments": _prohibitive(system), "excess_cost": 1.0},
        "line": {"exchange_cost": SPILL_COST / HOURS},
        "non_controllable_source": {"curtailment_cost": 0.005},
    }


def _stages(system: PowerSystem, openings: list[int]) -> Record:
    dates = pd.date_range("2011-01-01", periods=len(openings) + 1, freq=f"{DAYS}D").strftime(
        "%Y-%m-%d"
    )
    block = {"id": 0, "name": system.load.levels[0], "hours": HOURS}
    stages = [
        {
            "id": at,
            "start_date": dates[at],
            "end_date": dates[at + 1],
            "num_openings": count,
            "blocks": [block],
        }
        for at, count in enumerate(openings)
    ]
    return {
        "policy_graph": {"type": "finite_horizon", "annual_discount_rate": 0.0},
        "stages": stages,
    }


def _inflows(system: PowerSystem) -> list[np.ndarray]:
    """For each stage, the energy inflows by outcome and reservoir."""
    return [
        step.noise.shocks.apply(step.intercept) @ shares.T  # type: ignore[union-attr]
        for step, shares in zip(
            HistoricalInflows().fit(system), system.inflows.controllable, strict=True
        )
    ]


def _scenarios(system: PowerSystem, inflows: list[np.ndarray]) -> dict[str, pd.DataFrame]:
    """An inflow is its mean plus a deviation times the noise, so the noise can carry the record."""
    means = np.array([outcomes.mean(axis=0) for outcomes in inflows])
    deviation = max(float(means.std()), 1.0)
    noise = [
        _long((outcomes - mean) / deviation, "opening_index", "entity_index", "value", "uint32")
        for outcomes, mean in zip(inflows, means, strict=True)
    ]
    openings = pd.concat(noise, keys=range(len(noise)), names=["stage_id", None]).reset_index(0)
    loads = _long(system.load.net_demand[:, :, 0].T, "bus_id", "stage_id", "mean_mw")
    return {
        "inflow_seasonal_stats": _long(means.T, "hydro_id", "stage_id", "mean_m3s").assign(
            std_m3s=deviation
        ),
        "load_seasonal_stats": loads.assign(std_mw=0.0),
        "noise_openings": openings.astype({"stage_id": "int32"}).reset_index(drop=True),
    }


def _long(
    matrix: np.ndarray, row: str, column: str, value: str, kind: str = "int32"
) -> pd.DataFrame:
    rows, columns = np.indices(matrix.shape, kind).reshape(2, -1)
    return pd.DataFrame({row: rows, column: columns, value: matrix.ravel()})
