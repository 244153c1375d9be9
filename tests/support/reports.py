"""Reading a report without a browser, and names that a page might take for markup."""

import base64
import json
from collections import defaultdict
from html.parser import HTMLParser

import numpy as np

from clvar.datasets import make_system

AWKWARD_NAMES = [
    "</script><script>window.ran = 1</script>",
    "<b>x</b>",
    "a&b &amp; c",
    "\"double\" 'single'",
    "%{x} <extra>",
    "$x$ $title",
    "降水量 Δ שלום",
    "<img src=x onerror=ran=1>",
    "<!-- <script>",
    "two  spaces<br>",
    2020,
    ("flow", 1),
]


def led(names=None, n_rows=300):
    """Series that the first of them plainly leads."""
    system = make_system([6 if names is None else len(names)], 1, lags=2, strength=0.6)
    y = system.simulate(n_rows, as_frame=True)
    return y if names is None else y.set_axis(names, axis=1)


def unpack(text):
    return np.frombuffer(base64.b64decode(text), "<f4")


class Report(HTMLParser):
    """The ``text`` of each section, the ``tags`` used, and the scripts' ``data``."""

    def __init__(self, html):
        super().__init__()
        self.text, self.tags, self._section = defaultdict(str), [], None
        self.feed(html)
        self.data = json.loads(self.text.pop("data", "null"))

    @classmethod
    def read(cls, path):
        return cls(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag in ("section", "script", "footer"):
            self._section = dict(attributes).get("id", tag)

    def handle_data(self, data):
        self.text[self._section] += data

    def lines(self, recording=0):
        """Observed, baseline, point, lower and upper, each with series in columns."""
        held, units = self.data["recordings"][recording], self.data["units"]
        values = unpack(held["values"]).reshape(len(units), -1).T * units
        return np.split(values, np.cumsum([held["rows"]] * 2 + [held["steps"]] * 2))

    def links(self):
        """Strengths by the names of source and target."""
        names, links = self.data["names"], self.data["links"]
        columns = (unpack(links[key]) for key in ("sources", "targets", "strengths"))
        return {
            (names[int(source)], names[int(target)]): strength
            for source, target, strength in zip(*columns, strict=True)
        }
