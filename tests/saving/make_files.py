"""Write a small file of each estimator in today's format, and what it forecasts.

    python -m tests.saving.make_files

Run it once for each version of the format. The files of a released version must
never be written again: they stand for those that users have.
"""

import json
from pathlib import Path

import numpy as np

from clvar._saving import VERSION
from tests.support.models import ESTIMATORS, events, levels, quick

STEPS = 3


def main():
    folder = Path(__file__).with_name(f"version_{VERSION}")
    folder.mkdir(exist_ok=True)
    y = levels(60)
    y.iloc[20:22, 1] = y.iloc[-1, 2] = np.nan
    exog = events(y, extra=STEPS)
    expected = {"exog": exog[-STEPS:].to_numpy(float).tolist(), "forecasts": {}}
    for name in ESTIMATORS:
        model = quick(name, missing="fill", transforms=[5, 2, 6, 7]).fit(y, exog)
        model.save(folder / f"{name}.clvar")
        expected["forecasts"][name] = model.forecast(STEPS, exog=exog).to_dict("list")
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
