"""The report's file: its sections, scripts and data, put into assets/page.html."""

import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files
from string import Template
from types import ModuleType
from typing import Any, NamedTuple

import clvar
from clvar._checks import check_integer, check_share
from clvar._extras import import_extra
from clvar._files import replacing
from clvar._fitting.result import FitResult
from clvar._messages import held_back
from clvar._report.leaders import (
    cluster_section,
    cluster_titles,
    leader_section,
    leader_sentences,
    standings,
)
from clvar._report.links import Links
from clvar._report.markup import (
    Content,
    Html,
    bullets,
    join,
    legible,
    note,
    paragraph,
    tag,
)
from clvar._report.packing import as_script
from clvar._report.paths import Paths
from clvar._report.scores import Scores, rival_of
from clvar._summary.leaders import Leaders
from clvar._summary.summary import data_lines, fit_lines, headline
from clvar._summary.tables import baseline_table

_SCRIPTS = "common.js", "chart.js", "series.js", "search.js", "map.js"


class Origin(NamedTuple):
    """What a caller knows of the data, and the model does not.

    ``reword`` puts the library's sentences into the caller's own terms.
    """

    title: str | None = None
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    reword: Callable[[str], str] = str


def import_plotly() -> ModuleType:
    return import_extra("plotly.offline", extra="report", purpose="A report")


def plotly_script() -> Html:
    """The source of plotly.js."""
    return Html(re.sub("(?i)</script", r"<\\/script", import_plotly().get_plotlyjs()))


def write_report(
    fit: FitResult,
    path: str | os.PathLike[str],
    *,
    steps: int = 12,
    level: float = 0.9,
    exog: Any = None,
    origin: Origin | None = None,
) -> list[str]:
    """Write the report of a fitted model, and give back the warnings that it shows."""
    steps = check_integer("steps", steps, minimum=1)
    level = check_share("level", level)
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f'path must name a file, such as "report.html"; got {path!r}.')
    names = [legible(name) for name in fit.panel.names]
    origin, plotly = origin or Origin(), plotly_script()
    # Opened first, so that a wrong path is found before the work.
    with replacing(path) as file:
        with held_back() as raised:
            paths = Paths.of(fit, steps, level, exog)
        leaders, links = Leaders.of(fit), Links.of(fit.leading)
        scores = Scores.of(fit, steps)
        own = [
            *fit_warnings(fit),
            *(message for message, _ in raised),
            *paths.warnings,
            *scores.warnings,
        ]
        warnings = [*dict.fromkeys([*origin.warnings, *map(origin.reword, own)])]
        name = partial(_link_to, names)
        data = {
            "names": names,
            "leaders": standings(leaders),
            "clusters": cluster_titles(leaders),
            "seeksLeaders": leaders is not None,
            "links": links.for_scripts(),
            "treatments": _treatments(fit),
            "ratios": scores.ratios,
            "rival": rival_of(fit.recipe.name),
            **paths.for_scripts,
        }
        findings = _findings(fit, leaders, name, links, scores, origin.reword)
        sections: dict[str, Content] = {
            "title": origin.title or f"A report on {len(names):,} series",
            "subtitle": " · ".join([headline(fit), data_lines(fit)[0]]),
            "findings": [findings, _pointer_to(warnings)],
            "leaders": leader_section(fit, leaders, name),
            "clusters": cluster_section(leaders, name),
            "links": " ".join(_link_sentences(fit, links)),
            "left_out": [*map(note, paths.left_out)],
            "scores": scores.section,
            "warnings": bullets(warnings, class_="warnings")
            or note("There were none."),
            "model": bullets([*origin.notes, *_model_lines(fit)]),
            "version": clvar.__version__,
            "style": Html(_asset("page.css")),
            "plotly": plotly,
            "data": as_script(data),
            "scripts": Html("\n".join(map(_asset, _SCRIPTS))),
        }
        filled = {key: join(content) for key, content in sections.items()}
        file.write(Template(_asset("page.html")).substitute(filled).encode())
    return warnings


def fit_warnings(fit: FitResult) -> list[str]:
    """What the fit said of the data, and of its own solver and tuning."""
    return [*fit.remarks, *fit.warnings]


def _asset(name: str) -> str:
    return files("clvar._report").joinpath("assets", name).read_text(encoding="utf-8")


def _link_to(names: list[str], column: int) -> Html:
    return tag("a", names[column], class_="name", href=f"#series-{column}")


def _findings(
    fit: FitResult,
    leaders: Leaders | None,
    name: Callable[[int], Html],
    links: Links,
    scores: Scores,
    reword: Callable[[str], str],
) -> Content:
    after = links.sentences()[:1] if leaders is None else leaders.conclusion()
    drivers = [] if leaders is None else leaders.driver_lines
    # Unless the fit looked for hidden drivers, these lines cast doubt on its leaders.
    is_doubt = leaders is not None and leaders.method.n_factors == 0
    return [
        paragraph([*leader_sentences(fit, leaders, name), *map(reword, after)]),
        paragraph([*map(reword, drivers)], class_="caution" if is_doubt else ""),
        paragraph([*map(reword, scores.sentences)]),
    ]


def _pointer_to(warnings: list[str]) -> Content:
    if not warnings:
        return ""
    text = "the warning" if len(warnings) == 1 else f"the {len(warnings)} warnings"
    link = tag("a", text, href="#warnings")
    return tag("p", "Read ", link, " before you rely on this.", class_="caution")


def _link_sentences(fit: FitResult, links: Links) -> list[str]:
    if not fit.solution.parts:
        return links.sentences()
    return [
        f"Leaders and links are those of the {fit.leading.recipe.name} part. The "
        "blend's forecasts may also give a small weight to every other series, and "
        "those are left out.",
        *links.sentences(),
    ]


def _treatments(fit: FitResult) -> dict[str, list[Any]]:
    """By series: its transform, and what its baseline has, if it has one."""
    preprocessor = fit.sample.preprocessor
    table = baseline_table(preprocessor, fit.panel.columns)
    found = zip(table["found"], preprocessor.baseline.is_on, strict=True)
    return {
        "transform": [str(each) for each in preprocessor.transforms.each],
        "baseline": [
            None if text == "nothing" and not is_on else text for text, is_on in found
        ],
    }


def _model_lines(fit: FitResult) -> list[str]:
    """The summary's, with each indented line joined to the one above."""
    lines: list[str] = []
    for line in [*data_lines(fit)[1:], *fit_lines(fit)]:
        if line.startswith(" "):
            ends_a_sentence = not lines[-1].endswith((":", "."))
            lines[-1] += "." * ends_a_sentence + " " + line.strip()
        else:
            lines.append(line)
    return lines
