"""Turning the manifest of an earlier format into one of today's."""

from collections.abc import Callable

from clvar._saving import legacy
from clvar._saving.archive import UnreadableFileError
from clvar._saving.values import Fields

VERSION = 3


def up_to_date(manifest: Fields) -> Fields:
    version = manifest["version"]
    if version > VERSION:
        raise UnreadableFileError(
            f"it is in a newer format (version {version}) than this clvar reads "
            f"(up to {VERSION}). Upgrade clvar."
        )
    for older in range(version, VERSION):
        manifest = _MIGRATIONS[older](manifest)
    return manifest


# By version, what turns a manifest of that version into one of the next.
_MIGRATIONS: dict[int, Callable[[Fields], Fields]] = {
    1: legacy.from_version_1,
    2: legacy.from_version_2,
}
