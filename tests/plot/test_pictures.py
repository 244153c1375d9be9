import io
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

import clvar
from clvar import AR, CLVAR, AutoVAR, LassoVAR, RidgeVAR, plot, selection_frequency
from clvar.datasets import make_system
from tests.support.models import ESTIMATORS, events, levels, monthly, quick

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")
pyplot = pytest.importorskip("matplotlib.pyplot")

PICTURES = [
    plot.granger_matrix,
    plot.leader_graph,
    plot.memberships,
    plot.forecast,
    plot.responses,
    plot.tuning_curve,
]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def simulate(sizes, n_leaders=1):
    system = make_system(sizes, n_leaders, lags=2, strength=0.5, shuffle=True)
    return system.simulate(200, as_frame=True)


@pytest.fixture(scope="module")
def model():
    return CLVAR(lags=2).fit(simulate([8, 7, 5]))


def names(ax, axis):
    return [label.get_text() for label in getattr(ax, f"get_{axis}ticklabels")()]


def shaded(ax):
    """The values of a matrix, by the labels of their column and row."""
    cells, columns, rows = (
        ax.images[0].get_array(),
        *(
            dict(zip(getattr(ax, f"get_{axis}ticks")(), names(ax, axis), strict=True))
            for axis in "xy"
        ),
    )
    return {(columns[j], rows[i]): cells[i, j] for i, j in np.argwhere(~cells.mask)}


def by_link(edges, value):
    return edges.set_index(["source", "target"])[value].to_dict()


@pytest.mark.parametrize("picture", PICTURES)
def test_a_picture_takes_and_returns_axes_and_needs_a_fitted_model(model, picture):
    ax = pyplot.subplots()[1]
    figures = pyplot.get_fignums()
    assert picture(model, ax=ax) is ax
    assert ax.has_data()
    with pytest.raises(NotFittedError):
        picture(CLVAR())
    with pytest.raises(TypeError, match="fitted estimator"):
        picture(monthly())
    with pytest.raises(TypeError, match="class CLVAR without its brackets"):
        picture(CLVAR)
    assert pyplot.get_fignums() == figures


def test_the_matrix_has_sources_across_and_targets_down_by_cluster(model):
    ax = plot.granger_matrix(model)
    assert ax.get_xlabel().startswith("Source")
    assert ax.get_ylabel().startswith("Target")
    assert "Grey dot" in ax.texts[0].get_text()
    assert shaded(ax) == by_link(model.edges(), "strength")
    labels = dict(zip(model.series_names_, model.labels_, strict=True))
    assert [labels[name] for name in names(ax, "y")] == sorted(model.labels_)


def test_selection_frequencies_are_shaded_in_the_same_way(model):
    frequency = selection_frequency(model, n_resamples=3)
    ax = plot.selection_frequency(frequency)
    assert shaded(ax) == by_link(frequency.edges(), "frequency")
    with pytest.raises(TypeError, match="result of"):
        plot.selection_frequency(model)


def test_arrows_go_from_leaders_to_followers(model):
    ax = plot.leader_graph(model)
    assert names(ax, "x") == ["Leader", "leads →", "Follower"]
    leaders = dict(zip(ax.get_yticks(), names(ax, "y"), strict=True))
    followers, arrows = names(ax.child_axes[0], "y"), ax.collections[0]
    drawn = {
        (leaders[start], followers[round(start + rise / run)])
        for start, run, rise in zip(arrows.Y, arrows.U, arrows.V, strict=True)
    }
    assert drawn == set(by_link(model.edges(), "strength"))
    title = plot.leader_graph(model, max_edges=4).get_title()
    assert f"4 of {len(drawn)}" in title


def test_memberships_name_each_clusters_leaders(model):
    for (column, name), share in shaded(plot.memberships(model)).items():
        cluster, leader = column.split(": ")
        assert (
            share == model.memberships_[model.series_names_.index(name), int(cluster)]
        )
        assert leader in model.leaders_
    with pytest.raises(TypeError, match="no clusters"):
        plot.memberships(AR().fit(monthly()))


def test_the_forecast_and_its_band_are_the_models_in_levels():
    y = levels().to_period()
    exog = events(levels(), extra=5).to_period()
    model = AR(transforms="log_diff").fit(y, exog)
    ax = plot.forecast(model, "c", steps=5, level=0.8, exog=exog)
    point, lower, upper = (f["c"] for f in model.forecast_interval(5, 0.8, exog=exog))
    assert_array_equal(ax.lines[0].get_ydata(), y["c"][-24:])
    assert_array_equal(ax.lines[1].get_ydata(), point)
    assert_array_equal(ax.lines[1].get_xdata(), point.index.to_timestamp())
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {*lower, *upper}
    with pytest.raises(ValueError, match="series='z' is not among"):
        plot.forecast(model, "z")


@pytest.mark.parametrize("kind", ["plain", "orthogonal", "generalized"])
def test_responses_are_a_column_of_irf_in_standard_deviations(kind):
    y = monthly()
    model, spread = RidgeVAR(lam=1).fit(y), y.std(ddof=0).to_numpy()
    expected = (
        model.irf(6, kind)[:, :, 1] / spread * (spread[1] if kind == "plain" else 1)
    )
    ax = plot.responses(model, "b", steps=6, kind=kind)
    for line, text in zip(ax.lines[1:], ax.get_legend().get_texts()[:-1], strict=True):
        column = y.columns.get_loc(text.get_text()[0])
        assert_allclose(line.get_ydata(), expected[:, column], atol=1e-12)


@pytest.mark.parametrize("parameter", ["lam", "kappa", "lag_decay"])
def test_the_tuning_curve_is_lowest_at_the_value_chosen(model, parameter):
    curve, marker = plot.tuning_curve(model, parameter).lines
    values, errors = curve.get_data()
    assert errors.min() == model.cv_results_["mean_mse"].min()
    assert values[errors.argmin()] == getattr(model, f"{parameter}_")
    assert marker.get_xdata()[0] == getattr(model, f"{parameter}_")


def test_a_model_that_tuned_nothing_has_no_curve():
    with pytest.raises(ValueError, match="no grid"):
        plot.tuning_curve(RidgeVAR(lam=1).fit(monthly()))
    fixed = clvar.MinnesotaVAR(lam_own=1, lam_other=1, lag_decay=1).fit(monthly())
    with pytest.raises(ValueError, match="no grid") as caught:
        plot.tuning_curve(fixed)
    assert set(str(caught.value).split()) & set(fixed.get_params())
    with pytest.raises(ValueError, match="AR has nothing to tune"):
        plot.tuning_curve(AR().fit(monthly()))


def test_a_blend_is_sorted_by_the_clusters_of_its_part(model):
    blend = AutoVAR(lags=2).fit(simulate([8, 7, 5]))
    ax = plot.granger_matrix(blend)
    assert names(ax, "y") == names(plot.granger_matrix(model), "y")
    assert shaded(ax) == by_link(blend.edges(), "strength")
    assert shaded(plot.memberships(blend)) == shaded(plot.memberships(model))
    assert plot.tuning_curve(blend).get_title() == "Tuning CLVAR"


@pytest.mark.parametrize("n_series", [1, 6])
def test_a_model_without_leaders_says_so(n_series):
    model = CLVAR(lags=2).fit(simulate([n_series], 0))
    for picture in PICTURES[:3]:
        ax = picture(model)
        assert ax.get_title().startswith("No ")
        ax.figure.draw_without_rendering()


@pytest.mark.parametrize(
    "estimator", [CLVAR(lags=2), LassoVAR(lags=2, lam=40)], ids=repr
)
def test_labels_do_not_overlap_among_200_series(estimator):
    model = estimator.fit(simulate([40, 40, 30, 30, 20, 20, 10, 5, 5], 2))
    for picture in (plot.granger_matrix, plot.leader_graph):
        ax = picture(model)
        ax.figure.draw_without_rendering()
        axes = [ax.xaxis, ax.yaxis, *(child.yaxis for child in ax.child_axes)]
        for axis in axes:
            boxes = [label.get_window_extent() for label in axis.get_ticklabels()]
            assert len(boxes) >= 3
            assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    ax = plot.granger_matrix(model)
    assert len(names(ax, "x")) == ax.images[0].get_array().shape[1]
    assert model.edges()["source"][0] in names(ax, "x")


def test_a_few_tested_links_among_many_series_are_all_named():
    y = np.random.default_rng(0).standard_normal((200, 120))
    y[1:, 100:105] += y[:-1, :5]
    tests = clvar.granger_tests(y, lags=1, fdr=0.001)
    links = {(str(k), str(100 + k)) for k in range(5)}
    assert shaded(plot.granger_matrix(tests)).keys() == links
    (followers,) = plot.leader_graph(tests).child_axes
    assert set(names(followers, "y")) == {target for _, target in links}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_has_an_overview(name):
    figure = plot.overview(quick(name).fit(monthly().to_numpy()))
    assert sum(bool(ax.get_title()) for ax in figure.axes) == 5


@pytest.mark.parametrize("width", [4.5, 6.5])
def test_every_column_is_named_among_many_leaders(width):
    model = CLVAR(lags=2).fit(simulate([5] * 36))
    figure, ax = pyplot.subplots(figsize=(width, 6), layout="constrained")
    plot.granger_matrix(model, ax=ax)
    figure.draw_without_rendering()
    assert len(names(ax, "x")) == ax.images[0].get_array().shape[1]
    assert set(names(ax, "x")) == set(model.leaders_[: len(names(ax, "x"))])
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("estimator", [CLVAR(lags=1), LassoVAR(lags=1)], ids=repr)
def test_the_top_leader_is_featured_and_not_the_strongest_link(estimator):
    y = np.random.default_rng(0).normal(size=(400, 12))
    y[1:, 1:10] += 0.7 * y[:-1, [0]]
    y[1:, 11] += 3 * y[:-1, 10]
    model = estimator.fit(y)
    assert model.edges()["source"][0] == 10
    assert plot.responses(model).get_title() == "After a shock in 0"
    titles = {ax.get_title() for ax in plot.overview(model).axes}
    assert titles > {"After a shock in 0", "0"}


def test_a_name_is_never_markup():
    y = monthly().set_axis([r"$\frac$", "_hidden", "two\nlines", "x" * 300], axis=1)
    model = RidgeVAR(lam=1).fit(y)
    plot.overview(model).savefig(io.BytesIO(), dpi=30)
    legend = plot.responses(model, 0).get_legend()
    texts = {text.get_text() for text in legend.get_texts()}
    assert texts > {r"$\frac$ itself", "_hidden", r"two\nlines"}
    assert max(map(len, texts)) < 30
