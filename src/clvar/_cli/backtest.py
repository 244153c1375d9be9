"""``clvar backtest``: how each estimator would have forecast the last rows."""

from argparse import Namespace

import clvar
from clvar._backtesting.hold_out import verdict
from clvar._cli.data import read_series
from clvar._cli.estimators import make_estimators
from clvar._cli.exog import InputFiles
from clvar._cli.scores import dominant_series
from clvar._messages import counted

_HEADINGS = {
    "n_forecasts": "forecasts",
    "mse": "MSE",
    "mse_vs_random_walk": "vs random walk",
    "p_vs_random_walk": "p",
    "mse_vs_ar": "vs AR",
    "p_vs_ar": "p",
}


def run(arguments: Namespace) -> None:
    frame = read_series(arguments)
    estimators = make_estimators(arguments, frame)
    result = clvar.backtest(
        estimators,
        frame,
        exog=InputFiles(arguments, frame).past(),
        horizons=arguments.horizons,
        test_size=arguments.test_size,
        window=arguments.window,
        refit_every=arguments.refit_every or "auto",
    )
    scores = result.scores
    table = scores[["estimator", "horizon", *_HEADINGS]].rename(columns=_HEADINGS)
    shown = table.to_string(
        index=False,
        float_format=lambda x: "<0.001" if 0 <= x < 0.001 else f"{x:.3f}",
        na_rep="-",
    )
    print(shown)
    print("\nA ratio below 1 beats that baseline; p is from a Diebold-Mariano test.")
    asked = scores.estimator.isin([type(each).__name__ for each in estimators])
    for _, score in scores[asked].iterrows():
        for sentence in verdict(score):
            print(f"{counted(score.horizon, 'step')} ahead, {sentence}")
    for sentence in dominant_series(result.series_scores):
        print(sentence)
