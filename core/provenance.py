"""What tells one installation of toposweep from another."""

import hashlib
from functools import cache
from importlib import import_module, metadata
from pathlib import Path


@cache
def source_digest(package: str) -> str:
    """A digest of a package's Python files."""
    root = Path(import_module(package).__path__[0])
    digest = hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        digest.update(path.relative_to(root).as_posix().encode())
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


@cache
def version() -> str:
    """The release and a digest of the code that computes, since two commits can share a release number."""
    return f"{metadata.version('toposweep')}+{source_digest('toposweep.core')}.{source_digest('toposweep.sweep')}"


def package_folders() -> list[str]:
    """The folders that toposweep itself is installed in."""
    return [import_module(f"toposweep.{name}").__path__[0] for name in ("conf", "core", "analysis", "sweep")]
