"""The tables and their columns. A change here that old stores do not fit needs a new format and a migration."""

import pyarrow as pa

FORMAT = 1

_TEXT, _INT, _LONG, _FLOAT, _BOOL = pa.string(), pa.int32(), pa.int64(), pa.float64(), pa.bool_()

AXES = {
    "M": _INT,
    "moves": _TEXT,
    "pairs": _TEXT,
    "T_rule": _TEXT,
    "beta": _FLOAT,
    "solver": _TEXT,
    "energy": _TEXT,
    "loops": _BOOL,
    "seed": _LONG,
    "settings": _TEXT,
    "inputs": _TEXT,
}
_PAIR = {"source": _TEXT, "target": _TEXT, "source_name": _TEXT, "target_name": _TEXT, "draw": _LONG}


def _table(*groups: dict[str, pa.DataType], **columns: pa.DataType) -> pa.Schema:
    return pa.schema([item for group in (AXES, *groups, columns) for item in group.items()])


TABLES = {
    "paths": _table(
        _PAIR,
        distance=_INT,
        T=_INT,
        status=_TEXT,
        E=_FLOAT,
        g=_FLOAT,
        g_exact=_TEXT,
        gap=_FLOAT,
        log_Z=_FLOAT,
        exact=_BOOL,
        converged=_BOOL,
        path=pa.list_(_TEXT),
        E_error=_FLOAT,
        log_Z_error=_FLOAT,
        fine_T=_INT,
        fine_N_p=_LONG,
    ),
    "steps": _table(
        _PAIR,
        t=_INT,
        N_p=_FLOAT,
        N_s=_FLOAT,
        N_x=_FLOAT,
        S=_FLOAT,
        S_0=_FLOAT,
        distance_from_source=_FLOAT,
        distance_to_target=_FLOAT,
        N_p_error=_FLOAT,
        N_s_error=_FLOAT,
        N_x_error=_FLOAT,
        configuration=_TEXT,
        move=_TEXT,
    ),
    "histogram": _table(T=_INT, g=_FLOAT, gap=_FLOAT, count=_LONG, status=_TEXT),
    "distances": _table(
        _PAIR,
        D_I=_FLOAT,
        D_II=_INT,
        D_III=_INT,
        D_II_lower=_INT,
        D_III_lower=_INT,
        D_II_exact=_BOOL,
        D_III_exact=_BOOL,
        D_II_moves=_TEXT,
        I_moves=_INT,
        converged=_BOOL,
        assignment=pa.list_(_INT),
        assignment_III=pa.list_(_INT),
    ),
    "shells": _table(source=_TEXT, source_name=_TEXT, draw=_LONG, t=_INT, count=_LONG, S=_FLOAT),
    "commuting": _table(
        start=_TEXT,
        after_u=_TEXT,
        after_v=_TEXT,
        end=_TEXT,
        example=_TEXT,
        **dict.fromkeys(("u", "v", "u_N_p", "v_N_p", "u_N_s", "v_N_s", "u_N_x", "v_N_x"), _INT),
    ),
    "failures": _table(_PAIR, measure=_TEXT, kind=_TEXT, message=_TEXT, point=_TEXT),
    # Times differ from run to run, so they stand apart from the results.
    "_timings": _table(measure=_TEXT, points=_LONG, seconds=_FLOAT),
}

#: Which points a commit holds. `parts` tells a shard's histogram (1) from its rows (2); other points have just part 1.
LEDGER = pa.schema({"series": _LONG, "beta": _FLOAT, "seed": _LONG, "member": _LONG, "parts": pa.uint8()})
MAIN, ROWS = 1, 2
