"""Changing many files of the tables at one stroke, for readers such as pandas that know nothing of the manifest.

A file system changes only one name at a time. So each file first becomes a symbolic link through one further link,
`_staging/view`, to a folder of the old bytes; which changes nothing that a reader sees. Then that one link is turned to
a folder of the new bytes. Where a file is absent, its table's empty file stands in. The manifest is then finished as
usual, which replaces each link by the file that it shows.
"""

import os
import shutil
from pathlib import Path

from toposweep.analysis.store.format import EMPTY, STAGING
from toposweep.analysis.store.manifest import Manifest

_OLD, _NEW, _VIEW, _TEMPORARY = "old", "new", "view", "link"


def _point(link: Path, target: str, staging: Path) -> None:
    """Make a name a symbolic link, whatever it was before, in one step."""
    (staging / _TEMPORARY).unlink(missing_ok=True)
    os.symlink(target, staging / _TEMPORARY)
    os.replace(staging / _TEMPORARY, link)


def switch_tables(manifest: Manifest) -> None:
    """Show plain readers the files of a manifest at one stroke. It may be repeated. Without links, raises OSError."""
    root, staging = manifest.root, manifest.root / STAGING
    # A file that was published before a kill has nothing staged that could take the place of a link.
    waiting = [path for path in manifest.publish if manifest.staged(path).exists()]
    paths = [path for path in (*waiting, *manifest.remove) if path.suffix == ".parquet"]
    paths = [path for path in paths if path.parent.parent == root and not path.parent.name.startswith("_")]
    has_rows_to_lose = any(path.name.startswith("part-") and os.path.lexists(path) for path in paths)
    if not has_rows_to_lose or ((staging / _VIEW).is_symlink() and os.readlink(staging / _VIEW) == _NEW):
        return
    for side in (_OLD, _NEW):
        (staging / side).mkdir(exist_ok=True)
    _point(staging / _VIEW, _OLD, staging)
    removed = set(manifest.remove)
    # The empty files come last, since they stand in for others until then.
    for path in sorted(paths, key=lambda path: path.name == EMPTY):
        empty, name = path.with_name(EMPTY), manifest.staged(path).name
        old = path if path.exists() else empty
        new = manifest.place_of(empty if path in removed else path)
        if path.is_symlink() or not (old.exists() and new.exists()):
            continue
        for side, source in ((_OLD, old), (_NEW, new)):
            (staging / side / name).unlink(missing_ok=True)
            os.link(source, staging / side / name)
        _point(path, f"../{STAGING}/{_VIEW}/{name}", staging)
    _point(staging / _VIEW, _NEW, staging)


def clear_switch(root: Path) -> None:
    """Remove what `switch_tables` has left, once no table's file is a link."""
    for name in (_VIEW, _TEMPORARY, _OLD, _NEW):
        path = root / STAGING / name
        if path.is_symlink():
            path.unlink()
        elif path.exists():
            shutil.rmtree(path)
