"""Fits to files and back, without pickle. docs/saved-format.md has the format."""

import os
from pathlib import Path

from clvar._files import replacing
from clvar._saving.archive import (
    DAMAGE,
    Reader,
    UnreadableFileError,
    Writer,
    from_newer_release,
    require_known,
)
from clvar._saving.models import RecipeMaker, Saved, read_model, write_model
from clvar._saving.values import Decoder, Encoder
from clvar._saving.versions import VERSION, up_to_date

__all__ = ["VERSION", "Saved", "from_newer_release", "load", "require_known", "save"]


def save(saved: Saved, path: str | os.PathLike[str], make_recipe: RecipeMaker) -> None:
    """Write a fitted model, unless `load` could not read it back."""
    writer = Writer()
    manifest = {"version": VERSION, **write_model(saved, Encoder(writer))}
    try:
        contents = writer.contents(manifest)
        read_model(contents.manifest, Decoder(contents), make_recipe)
    except (UnreadableFileError, *DAMAGE) as error:
        raise TypeError(
            f"Cannot save this model, since it would not load again ({error}). Fit it "
            "with plainer names, dates and parameters, or use pickle."
        ) from error
    with replacing(path) as file:
        writer.write(file, manifest, contents.budget.spent)


def load(path: str | os.PathLike[str], make_recipe: RecipeMaker) -> Saved:
    with Path(path).expanduser().open("rb") as file:
        try:
            contents = Reader(file).contents()
            manifest = up_to_date(contents.manifest)
            return read_model(manifest, Decoder(contents), make_recipe)
        except UnreadableFileError as error:
            raise ValueError(f"Cannot load {path}: {error}") from None
        except DAMAGE as error:
            raise ValueError(
                f"Cannot load {path}: it is damaged ({error}). Restore it from a copy, "
                "or fit and save the model again."
            ) from error
