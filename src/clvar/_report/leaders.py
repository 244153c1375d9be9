"""The leaders in sentences and in tables. Only the confirmed are called findings."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import pandas as pd

from clvar._estimators.leader_lines import Leaders, percent
from clvar._messages import counted
from clvar._report.markup import Content, Html, join, note, table, tag

# Makes the markup of the series in a column.
Namer: TypeAlias = Callable[[int], Html]

_IN_A_SENTENCE, _IN_A_ROW = 5, 3


def some_of(columns: Sequence[int], name: Namer, limit: int) -> Html:
    """The first few of these series, and how many more there are."""
    text = ", ".join(map(name, columns[:limit]))
    more = len(columns) - limit
    return Html(f"{text} and {more:,} more" if more > 0 else text)


def leader_sentences(model: Any, leaders: Leaders | None, name: Namer) -> list[Content]:
    """Who leads. `Leaders.conclusion` goes on from these."""
    if leaders is None:
        return [f"{type(model).__name__} does not look for leaders."]
    if not len(leaders.found):
        return [*leaders.doubt()]
    count = counted(len(leaders.found), "leader")
    names = some_of(leaders.found, name, _IN_A_SENTENCE)
    if leaders.importance is None:
        return [[f"The fit uses {count}, not checked: ", names, "."]]
    first = next(leaders.importance.table.itertuples())
    return [
        [tag("strong", f"Held-out rows confirm {count}: "), names, "."],
        [
            [name(first.Index), " adds most. "] if len(leaders.found) > 1 else "",
            f"It removes {percent(first.error_removed, first.std_error)} of the error "
            f"of its {counted(first.n_followers, 'follower')}.",
        ],
        *leaders.doubt(),
    ]


def leader_section(model: Any, leaders: Leaders | None, name: Namer) -> Content:
    """The confirmed leaders by what they add, and the others folded away."""
    if leaders is None:
        return note(
            f"{type(model).__name__} does not look for leaders. CLVAR, SCVAR and "
            "AutoVAR do."
        )
    if not leaders.model.leaders_:
        return note("No leader was found.")
    if leaders.importance is None:
        return [
            note(
                "These are not findings. The system is too large to check them on "
                "held-out rows in passing, so some may have been picked by chance."
            ),
            tag("p", some_of(leaders.found, name, len(leaders.found)), class_="scroll"),
        ]
    rows = leaders.importance.table
    confirmed, others = rows[rows["confirmed"]], rows[~rows["confirmed"]]
    reach = (rows["error_removed"] + rows["std_error"])[rows["confirmed"]].max()
    parts = [
        note(
            "A leader is a series whose past helps to forecast others, its followers. "
            "That need not mean that it causes them. Each is ranked by the share of "
            "its followers' squared error that it removes, on rows held out of the fit."
        )
    ]
    if len(confirmed):
        parts.append(tag("div", leader_table(confirmed, name, reach), class_="scroll"))
    else:
        parts.append(tag("p", "Held-out rows confirm no leader."))
    if len(others):
        parts.append(
            tag(
                "details",
                tag("summary", f"{len(others):,} not confirmed"),
                note(
                    "The fit uses these, but they are not findings. Each may have been "
                    "picked by chance, or have others that can stand in for it."
                ),
                tag("div", leader_table(others, name), class_="scroll"),
            )
        )
    return parts


def leader_table(rows: pd.DataFrame, name: Namer, reach: float | None = None) -> Html:
    """Rows of `Importance.table`. With a ``reach``, each has a bar on that scale."""
    cells = (
        [
            name(row.Index),
            [
                "" if reach is None else _bar(row.error_removed, row.std_error, reach),
                tag("span", percent(row.error_removed, row.std_error), class_="figure"),
            ],
            some_of(row.followers, name, _IN_A_ROW),
        ]
        for row in rows.itertuples()
    )
    return table(["Series", "Error removed", "Followers"], cells, class_="leaders")


def _bar(share: float, error: float, reach: float) -> Html:
    fill = tag("span", class_="fill", style=f"width:{share / reach:.1%}")
    place = f"left:{(share - error) / reach:.1%};width:{2 * error / reach:.1%}"
    whisker = tag("span", class_="whisker", style=place)
    return tag("span", join([fill, whisker]), class_="bar")


def standings(leaders: Leaders | None) -> list[dict[str, Any]]:
    """For the page's scripts: each leader's column, and what is known of it."""
    if leaders is None:
        return []
    if leaders.importance is None:
        return [{"series": int(k), "status": "not checked"} for k in leaders.found]
    return [
        {
            "series": int(row.Index),
            "status": "confirmed" if row.confirmed else "not confirmed",
            "removes": percent(row.error_removed, row.std_error),
        }
        for row in leaders.importance.table.itertuples()
    ]
