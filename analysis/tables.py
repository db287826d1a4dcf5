"""Reading a sweep's Parquet tables, whole or a piece at a time."""

import contextlib
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from toposweep.analysis.storage import Place, locate, readable
from toposweep.analysis.storage.damage import StorageError, passing_cause
from toposweep.analysis.storage.shared_names import SHARED_NAMES, is_users
from toposweep.core.errors import InputError, unknown

#: The newest format that this release reads.
FORMAT = 2
AXES = ("M", "moves", "pairs", "T_rule", "beta", "solver", "energy", "loops", "seed", "settings", "inputs")
#: The columns that tell one pair of a cell from another.
PAIR = ("source", "target", "source_name", "target_name", "draw")
BUILT_IN = (
    "paths",
    "steps",
    "samples",
    "histogram",
    "distances",
    "descriptors",
    "sites",
    "contacts",
    "spectrum",
    "kinetics",
    "kinetics_by_distance",
    "shells",
    "commuting",
    "failures",
    "timings",
)
#: The key of `DataFrame.attrs` under which `load` notes the folder, so that statistics of the rows know what they lack.
ORIGIN = "toposweep.folder"
#: The columns that hold lists.
LISTS = ("path", "assignment", "assignment_III", "kept", "matched", "lost", "gained")
_BATCH_ROWS = 1 << 18
#: In an expression: text in quotes, a name in backticks, or a name with its attributes.
_WORD = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|[\w.]+""")

#: A store, or several that are read as one.
Folder = str | PathLike[str] | Sequence[str | PathLike[str]]


class Damaged(InputError):
    """A result file that cannot be read."""


class IncompleteWarning(UserWarning):
    """A mean leaves pairs out, or is not quite what it seems."""


class WithheldWarning(UserWarning):
    """A sample of pairs is too small to give some mean, which is null for that."""


def roots(folder: Folder) -> list[Place]:
    found = list(map(store_root, folder if isinstance(folder, list | tuple) else [folder]))
    if not found:
        raise InputError("give at least one folder")
    return list({str(root.resolve()): root for root in found}.values()) if len(found) > 1 else found


def store_root(folder: Folder) -> Place:
    root = locate(folder)
    try:
        found = json.loads((root / "toposweep.json").read_bytes())["format"]
        newer = found > FORMAT
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{root} is not a toposweep store; give the out= folder of a run") from None
    if newer:
        raise InputError(f"{root} has format {found}, newer than this toposweep's {FORMAT}; upgrade toposweep")
    return root


def own_tables(folder: Folder) -> list[str]:
    """The tables of the user's own measures."""
    found = {path.parent.name for root in roots(folder) for path in root.glob("[A-Za-z]*/empty.parquet")}
    return sorted(name for name in found if is_own(folder, name))


def is_own(source: Folder | pd.DataFrame, table: str) -> bool:
    """Whether a table of a folder, or one that these rows are of, is that of a user's measure."""
    if table not in SHARED_NAMES:
        return table not in BUILT_IN
    names = list(source) if isinstance(source, pd.DataFrame) else column_names(source, table)
    return bool(names) and is_users(table, names)


def files(folder: Folder, table: str) -> list[Path]:
    if table not in BUILT_IN and table not in own_tables(folder):
        raise unknown("table", table, [*BUILT_IN, *own_tables(folder)])
    name = "_timings" if table == "timings" else table
    found = [path for root in roots(folder) for path in sorted((root / name).glob("[!._]*.parquet"))]
    return [path for path in found if path.name != "empty.parquet"] or found


@contextlib.contextmanager
def _opened(path: Path, text_as_categories: Sequence[str] = ()) -> Iterator[pq.ParquetFile]:
    try:
        options = {"read_dictionary": list(text_as_categories), "page_checksum_verification": True, "pre_buffer": False}
        with readable(path) as source, pq.ParquetFile(source, **options) as file:
            if tuple(file.schema_arrow.names[: len(AXES)]) != AXES:
                raise ValueError("it lacks the axes")
            yield file
    except InputError:
        raise
    except Exception as error:  # damage can make a parser raise anything
        if cause := passing_cause(error):
            raise StorageError.of_reading(path, cause) from None
        cause = " ".join(str(error).split())[:120]
        raise Damaged(f"{path} is damaged ({cause}); run the sweep again to recompute it") from None


def column_names(folder: Folder, table: str) -> list[str]:
    """Empty if the sweep has no such table."""
    return _schema(folder, table).names  # type: ignore[no-any-return]


def _schema(folder: Folder, table: str) -> pa.Schema:
    """Stores of different releases may have different columns."""
    fields: dict[str, pa.Field] = {}
    for path in {path.parent: path for path in files(folder, table)[::-1]}.values():
        with _opened(path) as file:
            fields |= {field.name: field for field in file.schema_arrow}
    return pa.schema(fields.values())


def empty_frame(folder: Folder, table: str) -> pd.DataFrame:
    return _schema(folder, table).empty_table().to_pandas()


def list_columns(source: Folder | pd.DataFrame, table: str) -> list[str]:
    if isinstance(source, pd.DataFrame):
        return [name for name in source if len(source) and isinstance(source[name].iloc[0], list | np.ndarray)]
    return [field.name for field in _schema(source, table) if pa.types.is_list(field.type)]


def row_count(folder: Folder, table: str) -> int:
    total = 0
    for path in files(folder, table):
        with _opened(path) as file:
            total += file.metadata.num_rows
    return total


def mentioned(where: str | None, names: Sequence[str]) -> list[str]:
    """The columns that an expression uses."""
    used = {_column_in(word[0], names) for word in _WORD.finditer(where or "")}
    return [name for name in names if name in used]


def _column_in(word: str, names: Sequence[str]) -> str | None:
    """The column that a word starts with. Its own name may have dots, as `energy.pair.p` has."""
    parts = word.strip("`").split(".")
    return next((name for k in range(len(parts), 0, -1) if (name := ".".join(parts[:k])) in names), None)


def select(frame: pd.DataFrame, where: str | None) -> pd.DataFrame:
    """The rows for which a pandas expression holds."""
    if not where:
        return frame
    used = frame[mentioned(where, list(frame.columns))]
    used = used.astype({name: object for name, kind in used.dtypes.items() if isinstance(kind, pd.CategoricalDtype)})
    plain_names = {name: name if name.isidentifier() else f"column_{k}_" for k, name in enumerate(used)}

    def respelt(word: re.Match[str]) -> str:
        name = _column_in(word[0], list(plain_names))
        return plain_names[name] + word[0].strip("`").removeprefix(name) if name else word[0]

    try:
        keep = used.rename(columns=plain_names).eval(
            _WORD.sub(respelt, where),
            engine="python",
            resolvers=[{"true": True, "false": False}],
            local_dict={},
            global_dict={},
        )
        if not (isinstance(keep, pd.Series) and pd.api.types.infer_dtype(keep) in ("boolean", "empty")):
            raise ValueError("it is not a condition on the columns; compare with ==, <, <= and so on")
    except pd.errors.UndefinedVariableError as error:
        name = re.findall(r"'(.*)'", str(error))[0]
        raise InputError(f"where {where!r}: {unknown('column', name, frame.columns)} (put text in quotes)") from None
    except Exception as error:
        raise InputError(f"where {where!r} cannot be evaluated: {error}") from None
    return frame[keep.to_numpy(bool, na_value=False)]


def scan(
    folder: Folder,
    table: str,
    columns: Sequence[str],
    where: str | None = None,
    pairs: Callable[[str], bool] | None = None,
) -> Iterator[pd.DataFrame]:
    """The table in pieces, with text as categories.

    `pairs` picks values of that column, and spares reading the rest.
    """
    names = column_names(folder, table)
    wanted = list(dict.fromkeys([*columns, *mentioned(where, names), *["pairs"] * bool(pairs)]))
    if where and names:  # so that a faulty expression is told from all the columns, and also if there are no rows
        select(empty_frame(folder, table), where)
    texts = [field.name for field in _schema(folder, table) if pa.types.is_string(field.type)] if names else []
    for path in files(folder, table):
        with _opened(path, [name for name in wanted if name in texts]) as file:
            groups = [k for k in range(file.num_row_groups) if not pairs or _may_hold(file, k, pairs)]
            present = [name for name in wanted if name in file.schema_arrow.names]
            for batch in file.iter_batches(_BATCH_ROWS, groups, present, use_threads=False) if groups else ():
                batch.validate(full=True)
                frame = batch.to_pandas(use_threads=False)
                if pairs:
                    good = np.array([pairs(label) for label in frame["pairs"].cat.categories], bool)
                    frame = frame if good.all() else frame[good[frame["pairs"].cat.codes]]
                if len(frame := select(frame, where)):
                    yield frame


def _may_hold(file: pq.ParquetFile, group: int, pairs: Callable[[str], bool]) -> bool:
    bounds = file.metadata.row_group(group).column(AXES.index("pairs")).statistics
    return not (bounds and bounds.has_min_max and bounds.min == bounds.max) or pairs(bounds.min)


def gather(pieces: Iterator[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    """The pieces of a scan as one frame with plain text."""
    frames = [plain(piece[list(columns)]) for piece in pieces]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=list(columns))


def head(pieces: Iterable[pd.DataFrame], most: int) -> pd.DataFrame:
    frames = []
    for piece in pieces:
        frames.append(plain(piece.head(most)))
        if (most := most - len(piece)) <= 0:
            break
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def plain(frame: pd.DataFrame) -> pd.DataFrame:
    kinds = frame.dtypes.items()
    return frame.astype({name: kind.categories.dtype for name, kind in kinds if isinstance(kind, pd.CategoricalDtype)})


def read(folder: Folder, table: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """The rows of one store's table, just as they are stored."""
    wanted, parts = list(columns or column_names(folder, table)), list[pa.Table]()
    for path in files(folder, table):
        with _opened(path) as file:
            part = file.read(wanted, use_threads=isinstance(path, Path)).select(wanted)
            parts.append(part.cast(parts[0].schema) if parts else part)
    return pa.concat_tables(parts).to_pandas()


def runs(folder: Folder) -> list[dict[str, Any]]:
    """The records of the runs, oldest first."""
    found = []
    for path in (path for root in roots(folder) for path in sorted((root / "runs").glob("*.json"))):
        with contextlib.suppress(ValueError):  # provenance is no reason to withhold the results
            found.append(json.loads(path.read_bytes()))
    return found
