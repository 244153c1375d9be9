"""HTML in which every plain string is escaped, so that a name is only ever text."""

import html
import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

# Control characters, lone surrogates, and marks that reverse the text after them.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


class Html(str):
    """Markup, which is not escaped again."""


Content: TypeAlias = "str | Iterable[Content]"


def legible(value: Any) -> str:
    """``value`` as text, with what a page cannot show spelled out."""
    return _UNSHOWABLE.sub(lambda match: ascii(match[0])[1:-1], str(value))


def join(content: Content) -> Html:
    """Text and markup, however nested, one after another."""
    if isinstance(content, Html):
        return content
    if isinstance(content, str):
        return Html(html.escape(legible(content)))
    return Html("".join(map(join, content)))


def tag(name: str, *content: Content, **attributes: str) -> Html:
    """An element. The attribute ``class`` is spelled ``class_``."""
    pairs = "".join(f' {k.rstrip("_")}="{join(v)}"' for k, v in attributes.items())
    return Html(f"<{name}{pairs}>{join(content)}</{name}>")


def table(
    headings: Sequence[str], rows: Iterable[Sequence[Content]], **kw: str
) -> Html:
    head = tag("tr", (tag("th", text, scope="col") for text in headings))
    body = (tag("tr", (tag("td", cell) for cell in row)) for row in rows)
    return tag("table", tag("thead", head), tag("tbody", body), **kw)


def bullets(items: Iterable[Content], **attributes: str) -> Html:
    """A list, or nothing if there are no items."""
    lines = [tag("li", item) for item in items]
    return tag("ul", lines, **attributes) if lines else Html()


def paragraph(sentences: Sequence[Content], **attributes: str) -> Html:
    """A paragraph, or nothing if there are no sentences."""
    text = Html(" ".join(map(join, sentences)))
    return tag("p", text, **attributes) if sentences else Html()


def note(*content: Content) -> Html:
    """A paragraph of small print."""
    return tag("p", content, class_="note")
