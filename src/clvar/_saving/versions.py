"""Turning the manifest of an earlier format into one of today's."""

from collections.abc import Callable
from typing import Any

from clvar._saving.archive import UnreadableFileError
from clvar._saving.values import Fields

VERSION = 2


def up_to_date(manifest: Fields) -> Fields:
    version = manifest["version"]
    if version > VERSION:
        raise UnreadableFileError(
            f"it is in a newer format (version {version}) than this clvar reads "
            f"(up to {VERSION}). Upgrade clvar."
        )
    for older in range(version, VERSION):
        manifest = _MIGRATIONS[older](manifest)
    return manifest


def _from_version_1(manifest: Fields) -> Fields:
    """It has no baselines, row weights, bounds, forbidden links or factors."""
    absent = dict.fromkeys(["floors", "bounds", "forbidden", "baseline", "row_weights"])
    data = [each | absent for each in manifest["data"]]
    return manifest | {"data": data, "model": _as_plain(manifest["model"])}


def _as_plain(item: Any) -> Any:
    """``item`` with every estimator in it told to stay plain when it is refitted."""
    if not isinstance(item, dict):
        return item
    item = {key: _as_plain(value) for key, value in item.items()}
    if item.get("type") != "estimator":
        return item
    plain = {"baseline": False, "robust": False}
    item["parameters"] |= plain
    if (state := item.get("state")) is not None:
        state["parameters_at_fit"] |= plain | {"season": "auto"}
        if item["name"] in ("CLVAR", "SCVAR"):
            state["parameters_at_fit"]["factors"] = 0
        variances = state.pop("error_variances", None)
        state["calibration"] = variances and {"variances": variances, "tails": None}
    return item


# By version, what turns a manifest of that version into one of the next.
_MIGRATIONS: dict[int, Callable[[Fields], Fields]] = {1: _from_version_1}
