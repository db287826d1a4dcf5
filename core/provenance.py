"""What tells one installation of toposweep from another."""

import hashlib
from functools import cache
from importlib import import_module, metadata
from pathlib import Path


@cache
def source_digest(*packages: str) -> str:
    """A digest of the Python files of some of toposweep's packages."""
    digest = hashlib.sha256()
    for package in packages:
        root = Path(import_module(f"toposweep.{package}").__path__[0])
        for path in sorted(root.rglob("*.py")):
            digest.update(path.relative_to(root).as_posix().encode())
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


@cache
def version() -> str:
    """The release and a digest of the code that workers run, since two commits can share a release number."""
    of_the_runner = source_digest("sweep", "analysis.store", "analysis.measures")
    return f"{metadata.version('toposweep')}+{source_digest('core')}.{of_the_runner}"


def package_folders() -> list[str]:
    """The folders that toposweep itself is installed in."""
    return [import_module(f"toposweep.{name}").__path__[0] for name in ("conf", "core", "analysis", "sweep")]
