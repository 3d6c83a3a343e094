"""Stream a simulation to Parquet, and summarise it by stage."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from headrace.base.arrays import Floats
from headrace.base.files import replacing

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
# Quantiles need all their values at once, so they come from the first paths of a long simulation.
MOST_PATHS_FOR_QUANTILES = 10_000
_METADATA = {"headrace.format_version": "1"}


def quantile_name(level: float) -> str:
    return f"q{round(100 * level):02d}"


def write_tables(path: Path, tables: Iterable[pd.DataFrame]) -> None:
    with replacing(path) as file, ExitStack() as stack:
        writer = None
        for table in tables:
            batch = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
            batch = batch.replace_schema_metadata(_METADATA)
            writer = writer or stack.enter_context(
                pq.ParquetWriter(file, batch.schema, use_dictionary=False, write_statistics=False)
            )
            writer.write_table(batch)


def read_columns(file: pq.ParquetFile, names: list[str]) -> Iterator[Floats]:
    """Batch by batch, an array with these columns."""
    for group in range(file.num_row_groups):
        table = file.read_row_group(group, names, use_threads=False)
        yield np.array([table[name].to_numpy() for name in names]).T


def path_costs(path: Path) -> Floats:
    """Each path's discounted cost."""
    file = pq.ParquetFile(path)
    groups = (
        file.read_row_group(at, ["path", "present_cost"]) for at in range(file.num_row_groups)
    )
    return np.concatenate(
        [group.to_pandas().groupby("path")["present_cost"].sum() for group in groups]
    )


def summarise_stages(path: Path) -> pd.DataFrame:
    """The mean and quantiles of every output in every stage of a simulation file."""
    file = pq.ParquetFile(path, pre_buffer=False)
    if not pa.types.is_floating(file.schema_arrow.types[2]):  # the names of a graph's nodes
        return _summarise_graph(file)
    stages = np.unique(file.read_row_group(0, ["stage"])["stage"])
    summaries = []
    for name in file.schema_arrow.names[2:]:
        total, kept, paths = np.zeros(len(stages)), [], 0
        for group in range(file.num_row_groups):
            column = file.read_row_group(group, use_threads=False, columns=[name]).column(0)
            values = column.to_numpy().reshape(-1, len(stages))
            total += values.sum(axis=0)
            kept += [values] if paths < MOST_PATHS_FOR_QUANTILES else []
            paths += len(values)
        quantiles = zip(
            map(quantile_name, QUANTILES),
            np.quantile(np.vstack(kept), QUANTILES, axis=0),
            strict=True,
        )
        summaries.append(
            pd.DataFrame(
                {"output": name, "stage": stages, "mean": total / paths, **dict(quantiles)}
            )
        )
    return pd.concat(summaries, ignore_index=True).dropna(subset="mean")


def _summarise_graph(file: pq.ParquetFile) -> pd.DataFrame:
    """Paths differ in length and nodes in their outputs, so `paths` counts those with a value."""
    summaries = []
    for name in file.schema_arrow.names[3:]:
        sums, kept = [], []
        for group in range(file.num_row_groups):
            rows = file.read_row_group(group, ["path", "stage", name], use_threads=False)
            path, stage, values = (column.to_numpy() for column in rows.columns)
            series = pd.Series(values, pd.Index(stage, name="stage")).dropna()
            sums.append(series.groupby("stage").agg(["sum", "count"]))
            kept += [series] if path[0] < MOST_PATHS_FOR_QUANTILES else []
        total = pd.concat(sums).groupby("stage").sum()
        quantiles = pd.concat(kept).groupby("stage").quantile(np.array(QUANTILES)).unstack()
        table = quantiles.rename(columns=quantile_name).reindex(total.index)
        table.insert(0, "mean", total["sum"] / total["count"])
        table = table.assign(paths=total["count"]).reset_index()
        table.insert(0, "output", name)
        summaries.append(table)
    return pd.concat(summaries, ignore_index=True)
