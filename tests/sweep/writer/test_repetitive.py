"""The writer of repetitive tables, against Arrow's reader."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import assert_same, sweep

from toposweep.analysis.store.format import BOOL, FLOAT, INT, LONG, TEXT
from toposweep.sweep.plan.repetitive_rows import Repetitive
from toposweep.sweep.writer.repetitive import RepetitiveWriter

KINDS = {"small": INT, "long": LONG, "holes": FLOAT, "same": FLOAT, "coded": TEXT, "text": TEXT, "word": TEXT}
KINDS["mixed"] = BOOL
SCHEMA = pa.schema(KINDS | {"yes": BOOL, "no": BOOL, "infinite": FLOAT, "absent": INT, "path": pa.list_(TEXT)})


def rows_of(size, distinct):
    numbers = np.random.default_rng(size).integers(distinct, size=size)
    holes = np.where(numbers % 3 == 1, np.nan, numbers / 7 - 2)
    columns = {
        "small": (numbers % 200).astype(np.uint8),
        "long": numbers * 10**10 - 5,
        "holes": holes,
        "same": holes,
        "coded": pa.DictionaryArray.from_arrays(numbers.astype(np.int32), [f"é{k}" for k in range(distinct)]),
        "text": pa.array([str(k) if k % 2 else None for k in numbers], TEXT),
        "mixed": pa.array([(True, False, None)[k % 3] for k in numbers], BOOL),
    }
    return Repetitive(SCHEMA, size, columns | {"word": "", "yes": True, "no": False, "infinite": np.inf})


def written(pieces):
    sink = pa.BufferOutputStream()
    writer = RepetitiveWriter(sink, SCHEMA)
    for piece in pieces:
        writer.write_table(piece)
    writer.close()
    return sink.getvalue()


@pytest.mark.parametrize(("size", "distinct"), [(1, 1), (9, 2), (1000, 1), (4099, 300), (200_001, 100_000)])
def test_arrow_reads_what_was_written(size, distinct):
    pieces = [rows_of(size, distinct), rows_of(13, 5)]
    data, wanted = written(pieces), pa.concat_tables(piece.to_table() for piece in pieces)
    assert pq.read_table(pa.BufferReader(data), page_checksum_verification=True).equals(wanted)
    # A filter skips row groups by their statistics.
    for name in KINDS:
        for value in wanted[name].drop_null()[-3:].to_pylist():
            found = pq.read_table(pa.BufferReader(data), columns=[name], filters=[(name, "==", value)])
            assert len(found) == wanted[name].to_pylist().count(value)


def test_a_damaged_page_is_noticed():
    data = bytearray(written([rows_of(5000, 300)]))
    data[2000] ^= 1
    with pytest.raises(OSError, match="CRC"):
        pq.read_table(pa.BufferReader(bytes(data)), page_checksum_verification=True)


def test_all_pairs_are_the_same_by_either_writer(tmp_path, monkeypatch):
    keys = ("M=4", "moves=II,I+Mpm", "energy=parallel,uncross")
    for name, least in (("arrow", 10**9), ("own", 1)):
        monkeypatch.setattr("toposweep.sweep.cluster.output.OWN_FILE_ROWS", least)
        sweep(tmp_path / name, *keys)
    assert_same(tmp_path / "arrow", tmp_path / "own")
    for name in ("arrow", "own"):  # a new key has the files written again, each by its own writer
        sweep(tmp_path / name, "pairs=x3:p3", "energy.pair.x=1", "solver=search", "search.method=simulated_annealing")
    assert "toposweep" in {pq.read_metadata(path).created_by for path in (tmp_path / "own" / "paths").iterdir()}
    assert_same(tmp_path / "arrow", tmp_path / "own")
