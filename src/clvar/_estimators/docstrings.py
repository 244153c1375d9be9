"""The parameters that estimators share are described once, in their base classes."""

import inspect
import re
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_HEADING = "\n\nParameters\n----------"
_ENTRIES = re.compile(rf"(?<={_HEADING})(?:\n.+)*")


def with_inherited_parameters(cls: Class) -> Class:
    """Add to the docstring's own parameters those of the class's bases in clvar."""
    bases = [b for b in reversed(cls.__mro__[1:]) if b.__module__.startswith("clvar.")]
    texts = (inspect.cleandoc(base.__doc__ or "") for base in bases)
    inherited = "".join(entries for text in texts for entries in _ENTRIES.findall(text))
    own = inspect.cleandoc(cls.__doc__ or "")
    own = own if _HEADING in own else own + _HEADING
    cls.__doc__ = _ENTRIES.sub(lambda entries: entries[0] + inherited, own)
    return cls
