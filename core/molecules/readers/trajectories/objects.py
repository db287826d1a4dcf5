"""Trajectories that are already in Python: a Universe, some of its atoms, or an array of coordinates."""

from pathlib import Path
from typing import Any

import numpy as np

from toposweep.core.errors import InputError
from toposweep.core.files.text import first_lines
from toposweep.core.molecules.readers.atoms import pdb
from toposweep.core.molecules.readers.reading import Reading, ReadOptions
from toposweep.core.molecules.readers.trajectories import frames, sources, topology


def reading_of(value: Any, options: ReadOptions) -> Reading:
    if hasattr(value, "universe"):
        if not hasattr(value.universe, "trajectory"):
            raise InputError("the Universe has no coordinates; load a trajectory into it")
        file = getattr(value.universe.trajectory, "filename", None)
        stem = Path(file).stem if isinstance(file, str | Path) else "frame"
        reader = sources.Reader(value.universe.trajectory, "the Universe")
        reader.watch = sources.Watch(Path(file)) if isinstance(file, str | Path) and Path(file).is_file() else None
        reader.has_box = not (reader.watch and pdb.has_a_crystal_cell(first_lines(Path(str(file)))))
        return frames.reading(stem, reader, topology.Topology(value.atoms), options)
    positions = np.asarray(value)
    if (
        positions.ndim not in (2, 3)
        or positions.shape[-1] != 3
        or positions.dtype.kind not in "fiu"
        or not positions.size
    ):
        raise InputError(
            f"coordinates are numbers in Å as [atom, 3] or [frame, atom, 3], not of shape {positions.shape}"
        )
    positions = positions if positions.dtype == np.float32 else positions.astype(np.float64, copy=False)
    source = sources.Coordinates(positions.reshape(-1, *positions.shape[-2:]))
    top = topology.read(Path(options.top).expanduser()) if options.top else None
    if top is not None and len(top.group) != source.atoms:
        raise InputError(f"the array has {source.atoms:,} atoms and top={options.top} has {len(top.group):,}")
    if top is None and options.select:
        raise InputError("select= needs the atoms' names; give top= too")
    return frames.reading("frame", source, top, options)
