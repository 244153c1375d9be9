"""What a file holds of a fit's forecast distributions."""

import numpy as np

from clvar._process.error_profile import ErrorProfile
from clvar._process.error_shape import KNOTS, ErrorShape
from clvar._process.intervals import Calibration, RobustCalibration
from clvar._process.support import Support
from clvar._saving.legacy.bands import SymmetricCalibration
from clvar._saving.values import Fields, checked_floats, keyed

_SUPPORT = "positive", "nonnegative", "rising", "whole"


def split_calibration(calibration: Calibration) -> Fields:
    fields = keyed(calibration, "variances")
    if isinstance(calibration, SymmetricCalibration):
        fields |= keyed(calibration, "tails")
    if isinstance(calibration, RobustCalibration):
        fields |= keyed(calibration, "usual") | keyed(
            calibration.shape, "pooled", "own"
        )
        fields |= keyed(calibration.profile, "means", "powers", "tables")
    return fields


def join_calibration(fields: Fields, n_series: int) -> Calibration:
    horizons = max(len(fields["variances"]), 1)
    variances = checked_floats(fields["variances"], horizons, n_series)
    if fields.get("tails") is not None:
        return SymmetricCalibration.checked(variances, fields["tails"])
    if "usual" not in fields:
        return Calibration(variances)
    usual, means, powers = (
        checked_floats(fields[key], n_series) for key in ("usual", "means", "powers")
    )
    tables = [checked_floats(t, max(len(t), 1), n_series) for t in fields["tables"]]
    shape = ErrorShape(
        checked_floats(fields["pooled"], len(KNOTS), horizons),
        checked_floats(fields["own"], len(KNOTS), n_series),
    )
    return RobustCalibration(
        variances, usual, ErrorProfile(means, powers, tables), shape
    )


def split_support(support: Support) -> Fields | None:
    return keyed(support, *_SUPPORT) if np.any(support) else None


def join_support(fields: Fields | None, n_series: int) -> Support:
    if fields is None:
        return Support.unlimited(n_series)
    masks = np.array([fields[key] for key in _SUPPORT], bool)
    return Support(*masks.reshape(len(_SUPPORT), n_series))
