"""The values of options, from their text. Nothing here imports NumPy."""

import argparse
import csv
from collections.abc import Callable
from typing import Any

from clvar._messages import listed


def at_least(minimum: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number of at least {minimum}"
            )
        return int(text)

    return parse


def share(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not 0 < float(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not between 0 and 1, like 0.9")
    return float(text)


def auto_or_at_least(minimum: int) -> Callable[[str], int | str]:
    def parse(text: str) -> int | str:
        try:
            return "auto" if text.lower() == "auto" else at_least(minimum)(text)
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentTypeError(f"{error}, or auto") from None

    return parse


def season(text: str) -> list[float] | str:
    if text.lower() in ("auto", "none"):
        return "auto" if text.lower() == "auto" else []
    return list_of(_number)(text)


def bounds(text: str) -> tuple[str, tuple[float | None, ...]]:
    name, _, ends = text.rpartition("=")
    if ends.count(":") != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 0:100, 0: or NAME=0:")
    return name, tuple(_number(end) if end else None for end in ends.split(":"))


def by_series(items: list[str], option: str, series: Any) -> tuple[Any, dict[str, str]]:
    """Of items such as HOW and NAME=HOW: that for all or None, and those by name."""
    pairs = [item.rpartition("=")[::2] for item in items]
    for_all = [how for name, how in pairs if not name]
    if len(for_all) > 1:
        raise ValueError(f"Give {option} one HOW for all series, or NAME=HOW pairs.")
    if unknown := [name for name, _ in pairs if name and name not in series]:
        raise ValueError(f"{option} names {listed(unknown)}, not a series in use.")
    return next(iter(for_all), None), {name: how for name, how in pairs if name}


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def list_of(parse: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    """Items separated by commas, where one that holds a comma is in double quotes."""

    def parse_all(text: str) -> list[Any]:
        rows = csv.reader(text.splitlines(), skipinitialspace=True)
        items = [item.strip() for row in rows for item in row if item.strip()]
        if not items:
            raise argparse.ArgumentTypeError("the list is empty")
        return [parse(item) for item in items]

    return parse_all
