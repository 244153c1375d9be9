"""Models to files and back, without pickle. docs/saved-format.md has the format."""

import os
from pathlib import Path
from typing import Any

from clvar._files import replacing
from clvar._saving.archive import DAMAGE, Reader, UnreadableFileError, Writer
from clvar._saving.models import ModelDecoder, ModelEncoder
from clvar._saving.versions import VERSION, up_to_date


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted model, unless `load` could not read it back."""
    writer = Writer()
    manifest = {"version": VERSION, **ModelEncoder(writer).manifest(model)}
    try:
        contents = writer.contents(manifest)
        ModelDecoder(contents).model()
    except (UnreadableFileError, *DAMAGE) as error:
        raise TypeError(
            f"Cannot save this model, since it would not load again ({error}). Fit it "
            "with plainer names, dates and parameters, or use pickle."
        ) from error
    with replacing(path) as file:
        writer.write(file, manifest, contents.budget.spent)


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that its ``save`` method wrote.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    estimator
        Fitted, and with the same forecasts as the one that was saved.

    Raises
    ------
    ValueError
        If the file is damaged, is not a model, or is from a newer version of clvar.
    """
    with Path(path).expanduser().open("rb") as file:
        try:
            contents = Reader(file).contents()
            manifest = up_to_date(contents.manifest)
            return ModelDecoder(contents._replace(manifest=manifest)).model()
        except UnreadableFileError as error:
            raise ValueError(f"Cannot load {path}: {error}") from None
        except DAMAGE as error:
            raise ValueError(
                f"Cannot load {path}: it is damaged ({error}). Restore it from a copy, "
                "or fit and save the model again."
            ) from error
