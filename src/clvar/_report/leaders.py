"""The leaders in sentences and in tables. Only the confirmed are called findings."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from clvar._fitting.importance import LeaderGain
from clvar._fitting.result import FitResult
from clvar._messages import counted
from clvar._report.markup import Content, Html, legible, note, table, tag
from clvar._summary.leaders import Leaders, percent
from clvar._typing import Indices

# Makes the markup of the series in a column.
Namer: TypeAlias = Callable[[int], Html]

_IN_A_SENTENCE, _IN_A_ROW = 5, 3


def some_of(columns: Sequence[int] | Indices, name: Namer, limit: int) -> Html:
    """The first few of these series, and how many more there are."""
    text = ", ".join(map(name, columns[:limit]))
    more = len(columns) - limit
    return Html(f"{text} and {more:,} more" if more > 0 else text)


def leader_sentences(
    fit: FitResult, leaders: Leaders | None, name: Namer
) -> list[Content]:
    """Who leads. `Leaders.conclusion` goes on from these."""
    if leaders is None:
        return [f"{fit.recipe.name} does not look for leaders."]
    n_found, n_used = len(leaders.found), leaders.n_used
    if not n_used:
        return []
    count = counted(n_found, "leader")
    names = some_of(leaders.found, name, _IN_A_SENTENCE)
    if leaders.importance is None:
        return [[f"The fit uses {count}, not checked: ", names, "."]]
    if not n_found:
        return [
            tag("strong", "Held-out rows confirm no leader."),
            f"The fit uses {n_used:,}, but none alone clearly helps.",
        ]
    first = leaders.importance.gains[0]
    sentences: list[Content] = [
        [tag("strong", f"Held-out rows confirm {count}: "), names, "."],
        [
            # Not "adds most": the next may be within a standard error of it.
            [name(first.leader), " removes "] if n_found > 1 else "It removes ",
            f"{percent(first.error_removed, first.std_error)} of the error of its "
            f"{counted(len(first.followers), 'follower')}.",
        ],
    ]
    if n_used > n_found:
        sentences.append(
            f"The fit uses {n_used - n_found:,} more, but none of those alone clearly "
            "helps."
        )
    return sentences


def leader_section(fit: FitResult, leaders: Leaders | None, name: Namer) -> Content:
    """The confirmed leaders by what they add, and the others folded away."""
    if leaders is None:
        return note(
            f"{fit.recipe.name} does not look for leaders. CLVAR, SCVAR and AutoVAR do."
        )
    if not leaders.n_used:
        return note("No leader was found.")
    if leaders.importance is None:
        return [
            note(
                "These are not findings. The system is too large to check them on "
                "held-out rows in passing, so some may have been picked by chance."
            ),
            tag("p", some_of(leaders.found, name, len(leaders.found)), class_="scroll"),
        ]
    confirmed, others = leaders.importance.confirmed, leaders.importance.unconfirmed
    parts = [
        note(
            "A leader is a series whose past helps to forecast others, its followers. "
            "That need not mean that it causes them. Each is ranked by the share of "
            "its followers' squared error that it removes, on rows held out of the fit."
        )
    ]
    if confirmed:
        longest = max(row.error_removed + row.std_error for row in confirmed)
        parts.append(
            tag("div", leader_table(confirmed, name, longest), class_="scroll")
        )
    else:
        parts.append(tag("p", "Held-out rows confirm no leader."))
    if len(others):
        parts.append(
            tag(
                "details",
                tag("summary", f"{counted(len(others), 'leader')} not confirmed"),
                note(
                    "The fit uses these, but they are not findings. Each may have been "
                    "picked by chance, or have others that can stand in for it."
                ),
                tag("div", leader_table(others, name), class_="scroll"),
            )
        )
    return parts


def leader_table(
    rows: Sequence[LeaderGain], name: Namer, longest: float | None = None
) -> Html:
    """Given the ``longest`` that a bar may be, each row has one."""
    cells = (
        [
            name(row.leader),
            [
                ""
                if longest is None
                else _bar(row.error_removed, row.std_error, longest),
                tag("span", percent(row.error_removed, row.std_error), class_="figure"),
            ],
            some_of(row.followers, name, _IN_A_ROW),
        ]
        for row in rows
    )
    return table(["Series", "Error removed", "Followers"], cells, class_="leaders")


def _bar(share: float, error: float, longest: float) -> Html:
    fill = tag("span", class_="fill", style=f"width:{share / longest:.1%}")
    place = f"left:{(share - error) / longest:.1%};width:{2 * error / longest:.1%}"
    whisker = tag("span", class_="whisker", style=place)
    return tag("span", fill, whisker, class_="bar")


def cluster_section(leaders: Leaders | None, name: Namer) -> Content:
    """Folded away: each cluster's leaders that are findings, and its members."""
    if leaders is None or not leaders.clusters:
        return ""
    rows = (
        [
            tag("bdi", str(title), class_="name"),
            [
                some_of(led_by, name, _IN_A_SENTENCE) or "nobody",
                f" (besides {n_doubtful:,} not confirmed)" if n_doubtful else "",
            ],
            tag(
                "details",
                tag("summary", f"{len(members):,} series"),
                some_of(members, name, len(members)),
            ),
        ]
        for title, led_by, n_doubtful, members in leaders.clusters
    )
    heading = "Led by (not checked)" if leaders.importance is None else "Led by"
    clusters = table(["Cluster", heading, "Members"], rows, class_="leaders")
    return tag(
        "details",
        tag("summary", counted(len(leaders.clusters), "cluster")),
        note("The series in a cluster follow the same leaders."),
        tag("div", clusters, class_="scroll"),
        id="clusters",
    )


def cluster_titles(leaders: Leaders | None) -> dict[int, str]:
    """For the page's scripts, by column."""
    clusters = [] if leaders is None else leaders.clusters
    return {int(k): legible(each.title) for each in clusters for k in each.members}


def standings(leaders: Leaders | None) -> list[dict[str, Any]]:
    """For the page's scripts: each leader's column, and what is known of it."""
    if leaders is None:
        return []
    if leaders.importance is None:
        return [{"series": int(k), "status": "not checked"} for k in leaders.found]
    return [
        {
            "series": int(row.leader),
            "status": "confirmed" if row.confirmed else "not confirmed",
            "removes": percent(row.error_removed, row.std_error),
        }
        for row in leaders.importance.gains
    ]
