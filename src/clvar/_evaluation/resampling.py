"""How often the leaders and links come back when the data changes."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from sklearn.base import clone

from clvar._checks import check_integer, check_repeats, check_running, check_share
from clvar._data.sample import Sample
from clvar._estimators.auto import AutoVAR
from clvar._estimators.base import BaseVAR, result_of, show_kind
from clvar._fitting.method import Method
from clvar._messages import counted
from clvar._parallel import run_jobs
from clvar._process.graph import block_norms
from clvar._summary.tables import link_table
from clvar._typing import Floats, Indices

_LISTED_LEADERS = 20


@dataclass(frozen=True, eq=False, repr=False)
class SelectionFrequency:
    """The share of resamples in which each leader and each link was chosen.

    Attributes
    ----------
    leaders : pandas Series
        For every series, how often it led any other; most often first.
    matrix : (K, K) array
    model : estimator
        Fitted on all the data.
    n_resamples : int
    """

    leaders: pd.Series
    model: BaseVAR
    n_resamples: int
    _links: csr_array

    def __repr__(self) -> str:
        chosen = self.leaders[self.leaders > 0]
        heading = f"{len(chosen)} series led in any of {self.n_resamples} resamples"
        lines = [f"{share:5.0%}  {name!r}" for name, share in chosen.items()]
        return "\n".join([heading, *lines[:_LISTED_LEADERS]])

    def edges(self) -> Any:
        """List the links between different series that were ever chosen.

        Returns
        -------
        frame
            With columns ``source``, ``target`` and ``frequency``, most frequent
            first. It is a pandas frame unless the data was a Polars one.
        """
        return result_of(self.model).panel.export_findings(frequency_table(self))

    @property
    def matrix(self) -> Floats:
        """The mean of the resamples' Granger matrices, ``[target, source]``."""
        return self._links.toarray()


def frequency_table(frequency: SelectionFrequency) -> pd.DataFrame:
    links, panel = frequency._links.tocoo(), result_of(frequency.model).panel
    order = np.argsort(-links.data, kind="stable")
    order = order[links.row[order] != links.col[order]]
    ends = links.row[order], links.col[order]
    return link_table(panel, ends, frequency=links.data[order])


def selection_frequency(
    estimator: BaseVAR,
    y: Any = None,
    *,
    exog: Any = None,
    n_resamples: int = 50,
    fraction: float = 0.5,
    block_length: int | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    verbose: bool | None = None,
) -> SelectionFrequency:
    """Tell how sure each leader and link is, by fitting anew on parts of the data.

    A resample is a random choice of blocks of consecutive rows. Each row keeps its
    own lags, so blocks are never joined. No row is taken twice: repeats would count
    as fresh evidence and leak across folds, and so make false links look sure. The
    estimator tunes itself again on each resample.

    Parameters
    ----------
    estimator : estimator
        Without ``y``, a fitted one, whose training data is resampled. `AutoVAR`
        links every series to every other, so its `CLVAR` part is resampled.
    y : array or frame of shape (T, K), optional
        If given, a copy of the estimator is fitted on it first.
    exog : array or frame of shape (T, n_exog), optional
        Outside inputs that go with ``y``.
    n_resamples : int, default=50
    fraction : float, default=0.5
        The share of rows in a resample. With more, weak links are found more often,
        but the resamples are more alike, so a chance link also comes back more.
    block_length : int, optional
        By default the cube root of the number of rows, and above ``lags`` where the
        rows allow.
    random_state : int, numpy.random.Generator or None, default=0
    n_jobs : int, optional
        Fits to run at once, through joblib. By default, one for each core.
    verbose : bool, optional
        Whether to show a progress bar. By default, only on a terminal when slow.

    Returns
    -------
    SelectionFrequency
        With ``leaders``, ``edges()`` and ``matrix``.
    """
    check_running(n_jobs=n_jobs, verbose=verbose, random_state=random_state)
    n_resamples = check_repeats("n_resamples", n_resamples)
    fraction = check_share("fraction", fraction)
    if block_length is not None:
        block_length = check_integer("block_length", block_length, minimum=1)
    model = _fitted(estimator, y, exog)
    model = model.estimators_["CLVAR"] if isinstance(model, AutoVAR) else model
    fit = result_of(model)
    sample = fit.sample
    n_rows = len(sample.times)
    if block_length is None:
        wanted = max(round(n_rows ** (1 / 3)), sample.lags + 1)
        block_length = max(min(wanted, n_rows // 8), 1)

    rng = np.random.default_rng(random_state)
    draws = [draw_rows(n_rows, block_length, fraction, rng) for _ in range(n_resamples)]
    jobs = [partial(_links_chosen, fit.method, sample, rows) for rows in draws]
    graphs = run_jobs(jobs, n_jobs=n_jobs, label="Resampling", verbose=verbose)

    n_led = sum(graph.sum(axis=0) > graph.diagonal() for graph in graphs)
    names = fit.panel.columns.to_flat_index()
    leaders = pd.Series(n_led / n_resamples, names, name="frequency")
    links = sum(graphs, start=csr_array(graphs[0].shape))
    links.data /= n_resamples
    return SelectionFrequency(
        leaders.sort_values(ascending=False, kind="stable"), model, n_resamples, links
    )


def draw_rows(
    n_rows: int, block_length: int, fraction: float, rng: np.random.Generator
) -> Indices:
    """Distinct rows in time order, from blocks whose borders fall at random."""
    size = round(fraction * n_rows)
    if not max(block_length, 2) <= size < n_rows:
        raise ValueError(
            f"fraction={fraction:g} takes {counted(size, 'row')} of {n_rows}. It must "
            f"leave some out, and take at least 2 and a block of block_length="
            f"{block_length}."
        )
    # The blocks wrap around, so that every row is equally likely.
    circle = np.roll(np.arange(n_rows), rng.integers(n_rows))
    blocks = np.split(circle, range(block_length, n_rows, block_length))
    shuffled = np.concatenate([blocks[k] for k in rng.permutation(len(blocks))])
    return np.sort(shuffled[:size])


def _fitted(estimator: object, y: Any, exog: Any) -> BaseVAR:
    if not isinstance(estimator, BaseVAR):
        raise TypeError(
            "estimator must be a clvar estimator such as CLVAR(), got "
            f"{show_kind(estimator)}."
        )
    if y is not None:
        return clone(estimator).fit(y, exog)
    if exog is not None:
        raise ValueError("exog needs y. A fitted model already holds its own exog.")
    return estimator


def _links_chosen(method: Method, sample: Sample, rows: Indices) -> csr_array:
    solution = method.solve(sample.design().take(rows))
    links = solution.links(sample.preprocessor.baseline.carried)
    return block_norms(links).astype(bool)
