"""The short form that a notebook shows: no script, and no colour of its own."""

from clvar._fitting.leaders import LeaderMethod
from clvar._fitting.result import FitResult
from clvar._report.document import fit_warnings
from clvar._report.leaders import leader_sentences, leader_table
from clvar._report.markup import Content, Html, bullets, legible, paragraph, tag
from clvar._summary.leaders import Leaders
from clvar._summary.summary import data_lines, headline

# Up to so many lagged values, the search checks its leaders in about a second.
_QUICK_TO_CHECK = 500_000
_LEADERS_SHOWN = 5
_DRIVERS_UNCHECKED = "A leader can stand in for a hidden driver; summary() checks that."
_BOX = (
    "max-width:50em;padding:0.2em 1em;border:1px solid #8886;border-radius:6px;"
    "line-height:1.5;overflow-wrap:anywhere"
)


def short_html(fit: FitResult) -> str:
    """What a fitted model found, with nothing that would keep a notebook waiting."""
    names, method = fit.panel.names, fit.leading.method
    is_small = fit.panel.values.size * fit.sample.lags <= _QUICK_TO_CHECK
    searches = isinstance(method, LeaderMethod) and method.searches
    leaders = Leaders.of(fit, may_check=is_small and searches)

    def name(column: int) -> Html:
        return tag("code", tag("bdi", legible(names[column])))

    sentences = leader_sentences(fit, leaders, name)
    ranking: Content = ""
    if leaders is not None:
        sentences += leaders.conclusion()
        if leaders.importance is not None and leaders.names:
            sentences += leaders.driver_lines if is_small else [_DRIVERS_UNCHECKED]
            rows = leaders.importance.confirmed[:_LEADERS_SHOWN]
            ranking = leader_table(rows, name)
    # A loaded model has to look through its data again for these.
    is_known = is_small or "remarks" in fit.cache
    warnings = fit_warnings(fit) if is_known else []
    box = tag(
        "div",
        tag(
            "p",
            tag("strong", headline(fit)),
            ([Html("<br>"), line] for line in data_lines(fit)),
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
