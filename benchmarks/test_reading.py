"""`read_table` at one and ten times the size of delaware_flows.csv."""

import pandas as pd
import pytest

from benchmarks.panels import DATA_FOLDER
from clvar import read_table

FLOWS = DATA_FOLDER / "raw" / "delaware_flows.csv"
pytestmark = [
    pytest.mark.skipif(not FLOWS.is_file(), reason="no real data: set CLVAR_DATA"),
    pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning"),
]


def write_flows(path, times, form):
    flows = pd.read_csv(FLOWS, index_col=0)
    # Each copy has values of its own, so that repeats make nothing cheaper.
    table = pd.concat([(flows + copy / 100).round(3) for copy in range(times)])
    table.index = pd.date_range("1980", periods=len(table), freq="h", name="date")
    if form == "long":
        table = table.iloc[:, :9].melt(var_name="series", ignore_index=False)
    table.to_csv(path, **({"sep": ";", "decimal": ","} if form == "commas" else {}))
    return path


@pytest.mark.parametrize("form", ["wide", "commas", "long"])
def test_reading_is_linear(
    benchmark, record_ratio, best_time, peak_bytes, tmp_path, form
):
    small, large = (write_flows(tmp_path / f"{n}.csv", n, form) for n in (1, 10))
    options = {"sep": ";", "decimal": ","} if form == "commas" else {}

    def by_pandas():
        return pd.read_csv(large, index_col=0, parse_dates=True, **options)

    benchmark.pedantic(read_table, (large,), rounds=3)
    seconds, memory = benchmark.stats["min"], peak_bytes(lambda: read_table(large))
    small_seconds, _ = best_time(lambda: read_table(small))
    record_ratio("time at ten times the size", seconds / small_seconds, at_most=13)
    record_ratio(
        "memory at ten times the size",
        memory / peak_bytes(lambda: read_table(small)),
        at_most=11,
    )
    record_ratio(
        "time over pandas.read_csv", seconds / best_time(by_pandas)[0], at_most=5
    )
    record_ratio("memory over pandas.read_csv", memory / peak_bytes(by_pandas))
