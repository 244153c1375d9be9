"""The short form that a notebook shows: no script, and no colour of its own."""

from typing import Any

from clvar._estimators.leader_lines import Leaders
from clvar._estimators.summary import data_lines, headline
from clvar._report.document import fit_warnings
from clvar._report.leaders import leader_sentences, leader_table
from clvar._report.markup import Content, Html, bullets, legible, paragraph, tag

# Up to so many lagged values, the search checks its leaders in about a second.
_QUICK_TO_CHECK = 500_000
_LEADERS_SHOWN = 5
_DRIVERS_UNCHECKED = "A leader can stand in for a hidden driver; summary() checks that."
_BOX = (
    "max-width:50em;padding:0.2em 1em;border:1px solid #8886;border-radius:6px;"
    "line-height:1.5;overflow-wrap:anywhere"
)


def short_html(model: Any) -> str:
    """What a fitted model found, with nothing that would keep a notebook waiting."""
    sample, names = model._sample, model._sample.table.names
    is_small = sample.table.values.size * sample.lags <= _QUICK_TO_CHECK
    leaders = _findings(model, is_small)

    def name(column: int) -> Html:
        return tag("code", tag("bdi", legible(names[column])))

    sentences = leader_sentences(model, leaders, name)
    ranking: Content = ""
    if leaders is not None:
        sentences += leaders.conclusion()
        if leaders.importance is not None and leaders.names:
            sentences += leaders.driver_lines if is_small else [_DRIVERS_UNCHECKED]
            rows = leaders.importance.table.loc[leaders.found[:_LEADERS_SHOWN]]
            ranking = leader_table(rows, name)
    # A loaded model has to look through its data again for these.
    is_known = is_small or model._remarks_at_fit is not None
    warnings = fit_warnings(model) if is_known else []
    box = tag(
        "div",
        tag(
            "p",
            tag("strong", headline(model)),
            ([Html("<br>"), line] for line in data_lines(model._process)),
        ),
        paragraph(sentences),
        ranking,
        bullets([tag("strong", "Warning: "), warning] for warning in warnings),
        tag(
            "p",
            [tag("code", "summary()"), " says more, and "],
            [tag("code", 'report("report.html")'), " writes a page to explore."],
            style="opacity:0.75",
        ),
        style=_BOX,
        # Or Jupyter would set what lies between two dollar signs as a formula.
        class_="tex2jax_ignore mathjax_ignore",
    )
    return str(box)


def _findings(model: Any, is_small: bool) -> Leaders | None:
    """Checked on held-out rows if that is quick, or has been done."""
    part = model._leading_part._as_fitted()
    if not hasattr(part, "leaders_"):
        return None
    if is_small and part.method == "search" and getattr(part, "init", None) is None:
        return model._findings()
    return Leaders(part, model._checked_leaders)
