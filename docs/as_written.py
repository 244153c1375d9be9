"""An extension for Griffe that shows each parameter as its docstring spells it.

Griffe reads a type such as ``{"drop", "fill"}`` as code, and loses its quotes. It also
gives all the parameters on one line the default of the first. And it reads only the
source, where an estimator lacks the parameters that it inherits.
"""

import inspect
import re
from typing import Any

from griffe import (
    DocstringParameter,
    DocstringSectionParameters,
    Extension,
    Object,
    dynamic_import,
)


class AsWritten(Extension):
    def on_object(self, *, obj: Object, **_: Any) -> None:
        if obj.docstring is None:
            return
        if obj.is_class and obj.path.startswith("clvar._estimators."):
            obj.docstring.value = inspect.getdoc(dynamic_import(obj.path))
        lines = re.findall(r"^(\w+(?:, \w+)*)(?: : (.+))?$", obj.docstring.value, re.M)
        # In reverse, since an attribute further down may have a parameter's name.
        by_first_name = {line[0].split(",")[0]: line for line in reversed(lines)}
        for section in obj.docstring.parsed:
            if isinstance(section, DocstringSectionParameters):
                section.value = [
                    DocstringParameter(
                        line[0], annotation=line[1], description=each.description
                    )
                    for each in section.value
                    if (line := by_first_name.get(each.name))
                ]
