"""A tiny synthetic case that uses every term of the stage LP."""

from pathlib import Path

import numpy as np

TABLES = {
    "settings": """
stages,start_month,discount
3,11,0.97
""",
    "reservoirs": """
name,region,max_storage,min_storage,initial_storage,initial_inflow,run_of_river_share,\
max_generation,max_generation_slope,min_outflow,min_outflow_slope,evaporation,evaporation_slope,\
diversion,diversion_slope,run_of_river_diversion,filling_loss
Serra,Norte,1200,50,400,520.5,0.2,560,0.1,60,0.02,4,0.01,6,0.005,3,0
Vale,São Paulo,800,0,250,310,0.3,330,0.15,40,0.01,2.5,0.02,5,0.002,2,7
""",
    "reservoir_changes": """
name,stage,month,max_storage,filling_loss,evaporation,storage_correction
Serra,2,,1260,,,1.05
Vale,3,,,0,,
Vale,,12,,,9.5,
""",
    "recent_inflows": """
months_before,Serra,Vale
1,430,280.5
""",
    "load_levels": """
level,duration,Norte,São Paulo
peak,0.25,1.3,1.45
off peak,0.75,0.9,0.85
""",
    "demand": "month,Norte,São Paulo\n"
    + "".join(f"{month},{420 + 5 * month},{1150.5 - 10 * month}\n" for month in range(1, 13)),
    "other_generation": """
month,São Paulo
,35.5
""",
    "thermals": """
name,region,min_generation,max_generation,cost
Carvão,São Paulo,40,220,35.5
Gás,São Paulo,0,180,120
Óleo,Norte,0,90,310.25
""",
    "thermal_changes": """
name,stage,max_generation,cost
Gás,3,240,135
""",
    "exchanges": """
from,to,capacity,min_flow,cost
Norte,Hub,260,15,0.5
Hub,São Paulo,240,0,0.25
São Paulo,Norte,120,0,1
""",
    "exchange_changes": """
from,to,level,stage,capacity
Hub,São Paulo,peak,2,170
""",
    "deficit": """
region,level,depth,cost
,first,0.1,1100.5
,rest,0.9,2500
Norte,all,1,1800
""",
    "deficit_changes": """
region,level,stage,cost
São Paulo,first,3,1300
""",
}


def small_history(years=12, seed=7):
    """(years, 12, 2) synthetic inflows, correlated in time and space."""
    rng = np.random.RandomState(seed)
    scores, flows = np.zeros(2), []
    for month in range(12 * years):
        common, own = rng.standard_normal(), rng.standard_normal(2)
        scores = 0.6 * scores + 0.8 * (0.6 * common + 0.8 * own)
        season = 1 + 0.3 * np.cos(2 * np.pi * month / 12)
        flows.append(np.array([480, 300]) * season * np.exp(0.35 * scores))
    return np.round(flows, 1).reshape(years, 12, 2)


def write_small_case(folder, **tables):
    """Write the case and return its folder: 3 stages from November, and history for 2001-2012.

    A keyword gives a table's text in place of the usual one, or None to leave it out.
    """
    rows = (
        f"{2001 + year},{month + 1},{flows[0]:g},{flows[1]:g}\n"
        for year, months in enumerate(small_history())
        for month, flows in enumerate(months)
    )
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    inflows = "year,month,Serra,Vale\n" + "".join(rows)
    for name, text in (TABLES | {"inflows": inflows} | tables).items():
        if text is not None:
            (folder / f"{name}.csv").write_text(text.lstrip("\n"), encoding="utf-8")
    return folder


def problem_numbers(problem):
    """Every number of a problem with finite noise, in one vector, for comparing two of them."""
    parts = [problem.initial_state]
    for stage, step in zip(problem.stages, problem.process, strict=True):
        parts += [stage.cost, stage.lower, stage.upper, stage.matrix.toarray(), stage.rhs]
        parts += [stage.state_matrix, stage.random_matrix, stage.discount]
        parts += [step.intercept, step.noise.shocks.shift]
    return np.concatenate([np.ravel(part) for part in parts])
