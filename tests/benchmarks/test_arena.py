import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import gmean
from sklearn.metrics import mean_pinball_loss

import clvar
from benchmarks import arena, contestants
from benchmarks.tasks import DECILES, Task, read_tasks


@pytest.fixture
def task():
    values = np.random.default_rng(0).normal(10, [1, 2, 3], (80, 3))
    rows = pd.DataFrame(values, pd.date_range("2000", periods=80, freq="MS"), [*"abc"])
    return Task("toy", rows, horizon=4, period=2, windows=3, step=5, context=60)


@pytest.fixture
def folder(task, tmp_path):
    task.rows.to_csv(tmp_path / "toy.csv", index_label="date")
    (tmp_path / "tasks.csv").write_text(
        "task,horizon,period,windows,step,context\ntoy,4,2,3,5,60\n"
    )
    (tmp_path / "losses.csv").write_text("task,Chronos-2,Other\ntoy,0.5,0.25\n")
    return tmp_path


def test_each_context_ends_where_its_outcomes_begin(task):
    for end, rows, later in zip(
        [66, 71, 76], task.contexts(), task.outcomes(), strict=True
    ):
        assert rows.equals(task.rows[end - 60 : end])
        assert_array_equal(later, task.rows[end : end + 4])
    assert task.latest(2).origins.tolist() == [71, 76]
    assert task.latest(9).windows == 3


def test_the_loss_is_a_scaled_pinball_loss_of_the_known_outcomes(task):
    task.rows.iloc[[30, 77], 0] = np.nan
    deciles = np.sort(np.random.default_rng(1).normal(10, 2, (3, 4, 3, 9)))

    def series_loss(k):
        values, losses = task.rows.to_numpy()[:, k], []
        for window, end in enumerate([66, 71, 76]):
            scale = np.nanmean(abs(values[end - 58 : end] - values[end - 60 : end - 2]))
            losses += [
                2 * mean_pinball_loss([value], [forecast], alpha=q) / scale
                for step, value in enumerate(values[end : end + 4])
                for q, forecast in zip(DECILES, deciles[window, step, k], strict=True)
                if not np.isnan(value)
            ]
        return np.mean(losses)

    assert task.loss(deciles) == pytest.approx(gmean([*map(series_loss, range(3))]))


def test_exact_forecasts_get_the_floor_and_missing_ones_no_loss(task):
    deciles = np.repeat(task.outcomes()[..., None], 9, axis=-1)
    assert task.loss(deciles) == pytest.approx(0.05)
    assert task.coverage(deciles) == 1
    assert task.coverage(deciles + np.array([0, 0, 1])[:, None]) == pytest.approx(2 / 3)
    deciles[0, 0, 0] = np.nan
    assert np.isnan(task.loss(deciles))


def test_the_outer_deciles_are_the_band_of_a_fit_to_the_context(task):
    deciles = contestants.by_estimator("AR", task).deciles
    model = clvar.AR(missing="fill", bounds=(0, None)).fit(task.rows[11:71])
    _, lower, upper = model.forecast_interval(4, 0.8)
    assert_allclose(deciles[1, ..., 0], lower)
    assert_allclose(deciles[1, ..., -1], upper)
    assert (np.diff(deciles) >= 0).all()


def test_stored_losses_are_compared_only_with_all_windows(folder, capsys):
    arguments = ["--folder", str(folder), "--estimators", "AR"]
    (task,) = read_tasks(folder)
    loss = task.loss(contestants.by_estimator("AR", task).deciles)
    arena.main(arguments)
    tables = capsys.readouterr().out
    assert f"| toy | {loss:.4f} | 0.5000 | 0.2500 |" in tables
    assert f"| **Worst** | {loss / 0.5:.3f} | 0.500 |" in tables
    assert f"| **Tasks won** | {int(loss < 0.5)} | 1 |" in tables
    arena.main([*arguments, "--windows", "1"])
    assert "Chronos-2" not in capsys.readouterr().out


def test_chronos_is_asked_only_for_new_windows(task, tmp_path, monkeypatch):
    asked = []

    def last_value(*_, levels, horizons, **contexts):
        asked.append(len(contexts))
        answers = {}
        for n, steps in enumerate(horizons):
            last = contexts[f"context{n}"][-1, :, None]
            answers[f"quantiles{n}"] = np.tile(last, (steps, 1, len(levels)))
            answers[f"seconds{n}"] = 2.0
        return answers

    monkeypatch.setattr(contestants, "ask", last_value)
    contestants.by_chronos([task.latest(1)], tmp_path)
    made = contestants.by_chronos([task], tmp_path)["toy"]
    assert asked == [1, 2]
    assert made.seconds == 2
    assert_array_equal(made.deciles[:, 0, :, 0], task.rows.iloc[[65, 70, 75]])


def test_a_task_gets_a_picture(folder, monkeypatch):
    monkeypatch.setattr(arena, "DATA_FOLDER", folder)
    arena.main(["--folder", str(folder), "--estimators", "AR", "--plot", str(folder)])
    assert (folder / "toy.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--tasks", "other"], "has no task 'other': toy"),
        (["--estimators", "VAR9"], "no estimator 'VAR9'"),
        (["--windows", "0"], "at least 1"),
    ],
)
def test_bad_options_are_named(folder, capsys, arguments, message):
    with pytest.raises(SystemExit):
        arena.main(["--folder", str(folder), *arguments])
    assert message in capsys.readouterr().err
