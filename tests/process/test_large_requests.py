"""What is asked for in vast numbers is done in little memory, or refused at once."""

import tracemalloc

import pytest

import clvar
from tests.support.messy import sales
from tests.support.models import monthly


def test_a_long_band_takes_a_few_times_its_own_size():
    model = clvar.CLVAR(season=12).fit(sales().to_numpy())
    model.forecast_interval(1)
    tracemalloc.start()
    try:
        band = model.forecast_interval(10_000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 25 * sum(each.nbytes for each in band)


def test_endless_work_is_refused():
    model = clvar.AR().fit(monthly())
    with pytest.raises(ValueError, match="steps=1,000,000,000 would take too long"):
        model.spillover(10**9)
    with pytest.raises(ValueError, match=r"n_resamples=.* would take too long"):
        clvar.selection_frequency(model, n_resamples=10**9)
    with pytest.raises(ValueError, match="season has 18 periods"):
        clvar.CLVAR(season=list(range(2, 20))).fit(monthly())
