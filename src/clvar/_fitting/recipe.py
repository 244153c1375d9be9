"""All that an estimator's parameters say about a fit."""

from typing import Any, NamedTuple

import numpy as np

from clvar._data.baseline import Wishes
from clvar._data.sample import Sample
from clvar._diagnostics.training import remarks_on_data, remarks_on_last_rows
from clvar._fitting.method import Method
from clvar._memory import require_blas_sizes, require_memory
from clvar._panel.holidays import read_holidays
from clvar._panel.panel import Panel
from clvar._panel.scales import read_scales
from clvar._parallel import Threads


class Options(NamedTuple):
    """How the data is prepared. None stands for "auto" in ``lags`` and ``periods``.

    Those from ``transforms`` on are as the user gave them.
    """

    lags: int | None
    standardize: bool
    missing: str
    baseline: bool
    robust: bool
    periods: list[float] | None
    transforms: Any
    bounds: Any
    forbidden: Any
    scale: Any
    holidays: Any


class Recipe(NamedTuple):
    """``name`` is the estimator's."""

    name: str
    options: Options
    method: Method

    def adapted(self, sample: Sample, panel: Panel) -> Sample:
        """A plain sample with the baselines and row weights that are asked for."""
        self.require_memory(sample)
        options, transforms = self.options, sample.preprocessor.transforms
        wishes = Wishes(
            options.baseline,
            options.robust,
            options.periods,
            # A transform leaves no room for a scale.
            np.where(
                transforms.acts, 1.0, read_scales(options.scale, panel, transforms)
            ),
            read_holidays(options.holidays, panel),
        )
        with Threads(self.method.running.n_jobs):
            return sample.adapted(wishes)

    def remarks(
        self, panel: Panel, sample: Sample, for_forecasts: bool = True
    ) -> list[str]:
        """What a user should know about the data of this fit."""
        baseline, periods = self.options.baseline, self.options.periods
        ending = remarks_on_last_rows(panel, sample) if for_forecasts else []
        return remarks_on_data(panel, sample, baseline, periods) + ending

    def bytes_needed(self, sample: Sample) -> int:
        return self.method.bytes_needed(len(sample.times), sample.n_series, sample.lags)

    def require_memory(self, sample: Sample) -> None:
        n_rows, n_series, lags = len(sample.times), sample.n_series, sample.lags
        require_blas_sizes(n_rows, n_series * lags)
        copies = 1 if sample.unpenalised is None else 3
        design = 8 * n_rows * n_series * (copies * (lags + 1) + 3)
        require_memory(
            design + self.bytes_needed(sample),
            f"{self.name} on {n_series:,} series, {n_rows:,} rows and lags={lags}",
            "Use fewer series, rows or lags, or a sparser estimator.",
        )
