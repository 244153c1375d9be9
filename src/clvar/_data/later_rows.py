"""Histories that a fitted model is given, and what a user should know about them."""

from typing import Any

import numpy as np

from clvar._data.course import Course
from clvar._data.diagnostics import remarks_on_ending
from clvar._data.history import History
from clvar._data.outside import read_past
from clvar._data.placing import find_owners
from clvar._data.sample import Sample
from clvar._messages import warn
from clvar.exceptions import DataWarning


def read_courses(
    sample: Sample, history: History, exog: list[Any], steps: int
) -> tuple[list[Course], list[Any]]:
    """The course of each recording, and what its ``exog`` holds for the next steps."""
    courses, futures = [], []
    owners = find_owners(history, sample.history)
    for part, inputs, owner in zip(history.parts, exog, owners, strict=True):
        past, future = (
            (None, None) if inputs is None else read_past(inputs, part, steps)
        )
        courses.append(sample.course_of(part, past, owner))
        futures.append(future)
    endings = [_remark_on_ending(sample, course) for course in courses]
    for remark in history.table.first_remark(endings):
        warn(remark, DataWarning)
    if lacking := [course for course in courses if _lacks_past_inputs(course)]:
        subject = (
            "A new recording's mean" if lacking[0].recording is None else "The baseline"
        )
        warn(
            f"{subject} needs the outside inputs of the history's rows, and those that "
            "exog lacks are taken at their mean. Give exog a row for each row of the "
            "history too.",
            DataWarning,
        )
    return courses, futures


def _remark_on_ending(sample: Sample, course: Course) -> str | None:
    is_robust = sample.robust is not None and course.recording is not None
    return next(iter(remarks_on_ending(course, is_robust)), None)


def _lacks_past_inputs(course: Course) -> bool:
    if course.exog is None or not (course.baseline.n_exog or course.recording is None):
        return False
    return bool(np.isnan(course.exog[course.history.given]).any())


def read_history(sample: Sample, y: Any, name: str, beyond: int) -> History:
    """`Sample.read_history`, with a warning for each remark."""
    history = sample.read_history(y, name, beyond)
    remarks = history.remarks()
    fitted, given = sample.history.longest.calendar, history.longest.calendar
    if fitted and given and not fitted.keeps_pace_with(given):
        remarks.append(
            f"The dates of {name} are spaced differently from those that the model was "
            "fitted on. Resample it, or fit a model at its frequency."
        )
    if sample.bounds and (where := sample.bounds.broken_by(history.table)):
        remarks.append(
            f"{name} lies outside the model's bounds ({where}), which its forecasts "
            "still keep to. Correct the data, or fit again with wider bounds."
        )
    for remark in remarks:
        warn(remark, DataWarning)
    return history
