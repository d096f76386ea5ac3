"""Which folders of a schedule's history can be removed with no loss."""

from pathlib import Path

from tasks.common.errors import InputError
from tasks.storage.manifest import PastManifest, read_manifest, replaceable_in

HISTORY, SAVED = "history", "saved-"
"""In a results folder: the folder of earlier results, and how the names of the folders of a user's files start."""


def _manifest_in(folder: Path) -> PastManifest:
    """Blank if it cannot be read, so that its folder is left alone."""
    try:
        return read_manifest(folder)
    except (InputError, OSError):
        return PastManifest()


def _is_where_it_was_put(kept: Path) -> bool:
    """One that a user has renamed, copied or linked to is theirs."""
    return not kept.is_symlink() and _manifest_in(kept).kept_as == f"{HISTORY}/{kept.name}"


def is_untouched(kept: Path) -> bool:
    """Whether a folder of the history holds only what relcore wrote there. Without checksums that cannot be known."""
    if not (_is_where_it_was_put(kept) and _manifest_in(kept).checksums):
        return False
    return {path.name for path in kept.iterdir()} <= replaceable_in(kept, kept.parents[1])


def _pointed_to(results: Path, folders: set[Path]) -> set[Path]:
    """These folders, those that their manifests point to, and so on."""
    found = set(folders)
    to_read = list(folders)
    while to_read:
        manifest = _manifest_in(to_read.pop())
        for name in (manifest.kept_as, *(failed.last_results for failed in manifest.failed_lines)):
            if name and results / name not in found:
                found.add(results / name)
                to_read.append(results / name)
    return found


def no_longer_needed(results: Path, keep: int) -> list[Path]:
    """The untouched folders beyond the newest `keep`, to which no manifest that is staying points."""
    folders = set((results / HISTORY).glob("*"))
    in_order = sorted(
        filter(_is_where_it_was_put, folders), key=lambda kept: (_manifest_in(kept).created, len(kept.name), kept.name)
    )
    old = [kept for kept in in_order[:-keep] if is_untouched(kept)]
    needed = _pointed_to(results, {results, *results.glob(f"{SAVED}*"), *folders.difference(old)})
    return [kept for kept in old if kept not in needed]
