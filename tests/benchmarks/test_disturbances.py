import numpy as np
import pytest

from benchmarks.disturbances import CALENDAR_KINDS, disturbed
from clvar.datasets import make_system

# The cell of the calendar that each kind's pattern depends on.
CELLS = {
    "nightly spike": "%H",
    "office hours": "%a %H",
    "month ends and paydays": "%m-%d",
    "fixed holidays": "%m-%d",
    "closed Sundays": "%a",
    "few hourly cycles": "%H",
}


@pytest.mark.parametrize("kind", CALENDAR_KINDS)
def test_a_calendar_pattern_follows_its_dates(kind):
    system = make_system([20], 0, random_state=0)
    y = disturbed(system, kind, CALENDAR_KINDS[kind].n_rows, seed=0)
    cells = y.groupby(y.index.strftime(CELLS[kind]))
    # The series have unit variance before the pattern is laid over them.
    assert np.mean(cells.var()) < 1.2 < y.var().mean()
