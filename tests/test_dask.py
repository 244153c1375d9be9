"""Work spread over a real cluster: two worker processes on loopback."""

import os
import threading
from concurrent.futures import Future

import joblib
import pandas as pd
import pytest

from clvar import CLVAR, LassoVAR, backtest, selection_frequency
from clvar._solvers.search import screen
from clvar.datasets import make_system

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.GridEdgeWarning")

Y = make_system([6, 6], 1, strength=0.5).simulate(160, as_frame=True)


def run_backtest():
    result = backtest([CLVAR(), LassoVAR()], Y, horizons=[1, 3], refit_every=8)
    return result.forecasts


def run_resamples():
    return selection_frequency(CLVAR(), Y, n_resamples=10).edges()


def run_grid_search():
    model = CLVAR(method="paper", lam=[1, 10, 100], kappa=[1, 2], rank=[1, 2]).fit(Y)
    return pd.concat([model.cv_results_, model.edges()])


class Witness(distributed.WorkerPlugin):
    """Notes each finished task in a file, and can end one worker in mid-task."""

    name = "witness"

    def __init__(self, folder, stop_a_worker):
        self.folder, self.stop_a_worker = folder, stop_a_worker

    def transition(self, key, start, finish, **_):
        record = self.folder / f"{os.getpid()}.tasks"
        if start == "executing" and finish == "memory":
            with record.open("a") as file:
                print(key, file=file)
        elif finish == "executing" and self.stop_a_worker and record.exists():
            try:
                (self.folder / "stopped").touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        # How long a stopped worker is called in vain.
        dask.config.set({"distributed.comm.timeouts.connect": "8s"}),
        # Or one stop's timer would close the worker for good during its next stop.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("stop_a_worker", [False, True])
@pytest.mark.parametrize("work", [run_backtest, run_resamples, run_grid_search])
def test_workers_do_the_work_and_get_the_local_result(
    client, tmp_path, work, stop_a_worker
):
    expected = work()
    client.wait_for_workers(2, timeout=120)
    workers = set(client.run(os.getpid).values())
    client.register_plugin(Witness(tmp_path, stop_a_worker))
    with joblib.parallel_config(backend="dask", client=client):
        found = work()

    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    busy = {int(record.stem) for record in tmp_path.glob("*.tasks")}
    assert busy >= workers
    assert os.getpid() not in busy
    assert (tmp_path / "stopped").exists() == stop_a_worker


def test_one_fit_screens_on_the_workers_and_sends_its_sources_once(
    client, tmp_path, monkeypatch
):
    y = make_system([10] * 40).simulate(150)
    model = CLVAR(lam=10, kappa=1, lag_decay=0)
    expected = model.fit(y).edges()
    client.wait_for_workers(2, timeout=120)
    client.register_plugin(Witness(tmp_path, stop_a_worker=False))
    sent, scatter = [], client.scatter

    def spy(data, **options):
        sent.extend(type(item) for item in data)
        return scatter(data, **options)

    monkeypatch.setattr(client, "scatter", spy)
    monkeypatch.setattr(screen, "keep_best", None)  # so no tile can run here
    with joblib.parallel_config(backend="dask", client=client):
        found = model.fit(y).edges()

    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert sent.count(screen.Sources) == 1
    busy = {int(record.stem) for record in tmp_path.glob("*.tasks")}
    assert busy == set(client.run(os.getpid).values())


def fit_on(client, model, y):
    """On a thread that can be left behind, so that a hang fails the test."""
    fitted = Future()

    def fit():
        try:
            with joblib.parallel_config(backend="dask", client=client):
                fitted.set_result(model.fit(y))
        except Exception as error:
            fitted.set_exception(error)

    threading.Thread(target=fit, daemon=True).start()
    return fitted.result(timeout=120)


@pytest.mark.parametrize("moment", ["after the scatter", "in a tile"])
def test_a_screen_outlives_a_worker(client, tmp_path, monkeypatch, moment):
    y = make_system([10] * 40).simulate(150)
    model = CLVAR(lam=10, kappa=1, lag_decay=0)
    expected = model.fit(y).edges()
    client.wait_for_workers(2, timeout=120)
    client.register_plugin(Witness(tmp_path, stop_a_worker=moment == "in a tile"))
    stopped, scatter = tmp_path / "stopped", client.scatter

    def scatter_and_lose(data, **options):
        futures = scatter(data, **options)
        if not stopped.exists():
            stopped.touch()
            client.restart_workers(list(client.who_has(futures)[futures[0].key]))
        return futures

    if moment == "after the scatter":
        monkeypatch.setattr(client, "scatter", scatter_and_lose)
    found = fit_on(client, model, y).edges()

    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert stopped.exists()
