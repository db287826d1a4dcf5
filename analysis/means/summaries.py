"""The statistics of each grid cell."""

import numpy as np
import pandas as pd

from toposweep.analysis import tables
from toposweep.analysis.digest import tail_note
from toposweep.analysis.means.errors.heavy_tails import (
    TAIL_VARIABLES,
    tail_variables,
    withhold_g,
    withhold_passage_time,
)
from toposweep.analysis.means.errors.tally import Tally, are_of, labelled, marks, numbers
from toposweep.analysis.means.facts import WHOLE_SPACES
from toposweep.analysis.means.moments import Moments
from toposweep.analysis.means.quantiles import Distribution
from toposweep.analysis.means.selection import By, Selection, warn, warn_of
from toposweep.analysis.means.spectra import spectrum_statistics
from toposweep.analysis.tables import AXES, PAIR, Folder, WithheldWarning
from toposweep.analysis.view.swept import DECIDING
from toposweep.core.arrays import Array
from toposweep.core.descriptors import BETWEEN_CHAINS
from toposweep.core.errors import InputError

_VARIABLES = ("T", "g", "gap")
_CURES = {"search": "raise search.effort", "sample": "raise sample.effort", "bethe": "use another solver than bethe"}
_CORRELATED = (("T", "g"), ("T", "gap"), ("g", "gap"))
_WITH_LOG_G = (("T", "log_g"), ("log_g", "gap"))
#: At finite β, for each pair: ln Z, the free energy −ln Z / β, the variance of E, and the specific heat β² Var(E).
_THERMAL = ("log_Z", "F", "var_E", "C")
_DISTANCES = ("D_I", "D_II", "D_III")


def _energetics(frame: pd.DataFrame, selection: Selection) -> dict[str, Array]:
    """E and `_THERMAL`, and as `NAME noise` the squares of the solver's own errors."""

    def column(name: str) -> Array:
        found = [numbers(frame, one) for one in (name, f"mean_{name}") if one in frame]
        return np.fmax.reduce(found) if found else np.full(len(frame), np.nan)

    beta, values = column("beta"), {name: column(name) for name in ("E", "log_Z", "var_E")}
    # At β = ∞ a histogram has no E, and a cell's figures must not depend on which table they came from.
    values["E"] = np.where(are_of(frame, selection, *WHOLE_SPACES) & ~np.isfinite(beta), np.nan, values["E"])
    if not np.isfinite(beta).any():
        return {"E": values["E"]}
    values |= {f"{name} noise": column(f"{name}_error") ** 2 for name in ("E", "log_Z", "var_E")}
    beta = np.where(np.isfinite(beta), beta, np.nan)
    for name, origin, factor in (("F", "log_Z", -1 / np.where(beta > 0, beta, np.nan)), ("C", "var_E", beta**2)):
        values |= {name: factor * values[origin], f"{name} noise": factor**2 * values[f"{origin} noise"]}
    return values


def _unproved(frame: pd.DataFrame, selection: Selection, ok: Array) -> dict[str, Array]:
    """Marks of the paths whose T follows from a distance that is not proved, and of those of which nothing tells."""
    is_open = ok & labelled(frame, lambda rule: rule.startswith("shortest"), "T_rule")
    is_open &= ~labelled(frame, "exact".__eq__, "solver")
    if not is_open.any():
        return {}
    is_listed = ~are_of(frame, selection, *WHOLE_SPACES) & ("distance" in frame)  # a histogram has no distances
    is_unproved = is_open & is_listed & (np.isnan(numbers(frame, "distance")) if "distance" in frame else False)
    return {"unproved": marks(is_unproved), "unlisted": marks(is_open & ~is_listed)}


def _of_draws(frame: pd.DataFrame, selection: Selection, is_drawn: Array, has_g: Array) -> dict[str, Array]:
    """The variables that decide which means a sample can give."""
    has_fixed_T = labelled(frame, str.isdigit, "T_rule")
    has_fixed_T |= labelled(frame, lambda settings: "ends.distance=" in settings, "settings")
    values = {"T may vary": marks(~has_fixed_T)}
    if has_g.any():
        tails = tail_variables(frame, selection)
        values |= {name: np.where(is_drawn & has_g, tail, np.nan) for name, tail in tails.items()}
    return values


def statistics(
    source: Folder | pd.DataFrame, by: By = None, where: str | None = None, table: str | None = None
) -> pd.DataFrame:
    """⟨T⟩, ⟨g⟩, ⟨Δ⟩, their deviations and their correlations, over the pairs that have a path.

    `source` is a sweep's folder, a list of them, or rows of `paths` or `histogram`. `by` names the columns to group
    by, every axis by default, and `where` is a pandas expression that picks pairs. Figures with Δ are over the `n_gap`
    pairs that have one. At finite β there are the means of ln Z, the free energy `F`, `var_E` and the specific heat
    `C`, and under `objective=barrier` that of the barrier. Standard errors (`se_…`) are given where all the pairs were
    drawn at random, or are the rows of a table; they rest on `n_draws` independent draws. Where those are too few for
    the heavy tail of g, ⟨g⟩, σ(g) and the correlations with g are null, `g_withheld` and a `WithheldWarning` say why,
    and the figures of ln g serve instead.

    A problem that several pooled cells or folders share counts once, and a mean that leaves pairs out comes
    with an `IncompleteWarning`.

    With `table`, it gives the means of that table: `distances`, `descriptors`, `kinetics`, `shells`, or your own.
    """
    if table not in (None, "paths", "histogram"):
        if tables.is_own(source, table):
            return own_statistics(source, by, where, table)
        make = {
            "kinetics": kinetics_statistics,
            "distances": distance_statistics,
            "shells": shell_statistics,
            "descriptors": record_statistics,
            "spectrum": spectrum_statistics,
        }.get(table)
        if not make:
            raise InputError(f"the table {table} has no statistics; use load")
        return make(source, by, where)
    if isinstance(source, pd.DataFrame) and (missing := [name for name in _VARIABLES if name not in source]):
        raise InputError(f"statistics needs the columns T, g and gap of paths or histogram; {missing[0]} is missing")
    selection = Selection(source, "paths", by, where)
    labels = ["status", "pairs", "beta", "converged", "T_rule", "M", "moves", *DECIDING]
    optional = ["distance", "barrier", *(name + error for name in ("E", "log_Z", "var_E") for error in ("", "_error"))]
    averaged, correlated = (*_VARIABLES, "E", "log_g", *_THERMAL, "barrier"), (*_CORRELATED, *_WITH_LOG_G)
    counted = "ok no_path not_found optimal unconverged unproved unlisted".split()
    counted += ["T may vary", "estimated"]
    degeneracies = Distribution(selection.keys)

    def values_of(frame: pd.DataFrame) -> dict[str, Array]:
        status = frame["status"] if "status" in frame else pd.Series("ok", frame.index)
        ok = (status == "ok").to_numpy(bool, na_value=False)
        values = {name: np.where(ok, numbers(frame, name), np.nan) for name in _VARIABLES}
        values["log_g"] = np.log(values["g"])
        values["ok"] = marks(ok)
        if (is_drawn := are_of(frame, selection, "random", "table") & ok).any():
            values |= _of_draws(frame, selection, is_drawn, ~np.isnan(values["g"]))
        is_warm = np.isfinite(numbers(frame, "beta")) if "beta" in frame else False
        values["estimated"] = marks(ok & is_warm & labelled(frame, lambda solver: solver != "exact", "solver"))
        is_optimal = ok & np.isinf(numbers(frame, "beta")) if "beta" in frame else ok
        if "barrier" in frame and frame["barrier"].notna().any():
            values["barrier"] = numbers(frame, "barrier")
            is_optimal = is_optimal & np.isnan(values["barrier"])
        values["optimal"] = marks(is_optimal)
        if "converged" in frame:
            values["unconverged"] = marks(ok & (numbers(frame, "converged") == 0))
        values |= _unproved(frame, selection, ok)
        if not ok.all():
            values |= {
                name: marks((status == name).to_numpy(bool, na_value=False)) for name in ("no_path", "not_found")
            }
        return values | _energetics(frame, selection)

    noises = [f"{name} noise" for name in ("E", *_THERMAL)]
    tally = Tally(
        selection,
        [*_VARIABLES, *labels],
        values_of,
        with_errors=[*((name, name) for name in averaged), *correlated],
        without_errors=[*counted, *noises, *TAIL_VARIABLES],
        optional=optional,
        degeneracies=degeneracies,
    )
    moments, error = tally.moments, tally.error

    def of_every_pair(name: str, values: Array) -> Array:
        return np.where(moments.count(name) == moments.count("ok"), values, np.nan)

    columns = {"n": moments.count("ok"), "n_gap": moments.count("gap")}
    for name in _VARIABLES:
        columns |= {f"mean_{name}": moments.mean(name), f"std_{name}": moments.std(name)}
    columns |= {f"r_{x}_{y}": moments.correlation(x, y) for x, y in _CORRELATED}
    columns["mean_E"] = of_every_pair("E", moments.mean("E"))
    columns["unconverged"] = _share(moments.count("unconverged"), columns["n"])
    median, top_share = degeneracies.summary(moments.keys)
    columns |= {"mean_log_g": moments.mean("log_g"), "std_log_g": moments.std("log_g"), "median_log_g": median}
    columns |= {f"r_{x}_{y}": moments.correlation(x, y) for x, y in _WITH_LOG_G}
    drawn = tally.is_drawn
    columns["top_g_share"] = np.where(drawn & (not selection.weight), top_share, np.nan)
    columns |= {f"se_{name}": error(name) for name in averaged if name != "barrier"}
    has_one_T = drawn & (moments.count("T may vary") == 0) & (columns["std_T"] == 0)
    columns["se_T"] = np.where(has_one_T, 0.0, columns["se_T"])
    if moments.count("barrier").any():
        barrier = {"mean": moments.mean("barrier"), "std": moments.std("barrier"), "se": error("barrier")}
        columns |= {f"{kind}_barrier": of_every_pair("barrier", values) for kind, values in barrier.items()}
    columns |= {f"se_r_{x}_{y}": error(x, y) for x, y in correlated}
    for name in ("E", *_THERMAL):
        # The spread of drawn pairs includes the solver's errors. For given pairs they are the only ones.
        noise = of_every_pair(f"{name} noise", np.sqrt(_share(moments.mean(f"{name} noise"), columns["n"])))
        columns[f"mean_{name}"] = of_every_pair(name, moments.mean(name))
        columns[f"se_{name}"] = of_every_pair(name, np.where(tally.draws > 0, columns[f"se_{name}"], noise))
    columns |= {"n_draws": tally.draws, "n_estimated": moments.count("estimated")}
    withhold_g(columns, tally)
    columns |= {"n_no_path": moments.count("no_path"), "n_not_found": moments.count("not_found")}
    # At finite β there is no g, which matters only where such pairs are pooled with others.
    counted_g = moments.count("g")
    columns["n_no_g"] = np.where(counted_g > 0, columns["n"], moments.count("optimal")) - counted_g
    columns["n_unproved"] = moments.count("unproved")
    if moments.count("unlisted").any():
        columns["n_unproved"] = np.where(moments.count("unlisted") > 0, np.nan, columns["n_unproved"])
    result = selection.completed(moments.keys.assign(**columns))
    warn_of(result, result["n_unproved"], "whose least length is not proved, so ⟨T⟩ is an upper bound (n_unproved)")
    warn_of(
        result, result["n_not_found"], "for which the solver found no path, which the means leave out (n_not_found)"
    )
    warn_of(
        result, result["n_no_g"], "with no g or Δ, which only solver=exact gives; ⟨g⟩ and ⟨Δ⟩ leave them out (n_no_g)"
    )
    _warn_of_unconverged(result)
    _warn_of_withheld(result, "g")
    return result


def _share(count: Array, n: Array) -> Array:
    return count / np.where(n > 0, n, np.nan)


def _warn_of_withheld(result: pd.DataFrame, name: str) -> None:
    if (result[f"{name}_withheld"].notna() & result[f"mean_{name}"].isna()).any():
        warn(tail_note(result), WithheldWarning)


def _warn_of_unconverged(result: pd.DataFrame) -> None:
    counts = (result["unconverged"] * result["n"]).fillna(0).round()
    solvers = set(result["solver"][counts > 0]) if "solver" in result else set()
    cures = [cure for solver, cure in _CURES.items() if solver in solvers or not solvers & set(_CURES)]
    advice = ", or ".join(cures)
    warn_of(result, counts, f"whose solver did not converge, which the means include (unconverged); {advice}")


def distance_statistics(source: Folder | pd.DataFrame, by: By = None, where: str | None = None) -> pd.DataFrame:
    """The mean, deviation and standard error of each distance, and the share of the pairs for which it is proved.

    `mean_mismatch` is the mean of the paper's 2 D_III / (M (M − 1)).
    """
    proofs = [f"{name}_exact" for name in _DISTANCES[1:]]
    selection = Selection(source, "distances", by, where)
    names = (*_DISTANCES, "mismatch")

    def values_of(frame: pd.DataFrame) -> dict[str, Array]:
        values = {name: numbers(frame, name) for name in (*_DISTANCES, *proofs)}
        M = numbers(frame, "record_M" if "record_M" in frame else "M")
        values["mismatch"] = 2 * values["D_III"] / np.where(M > 1, M * (M - 1), np.nan)
        values["gave_up"] = marks(numbers(frame, "converged") == 0 if "converged" in frame else M < 0)
        return values | {"row": np.ones(len(frame))}

    stored = [*_DISTANCES, *proofs, "M", "converged"]
    tally = Tally(selection, stored, values_of, [(name, name) for name in names], [*proofs, "row", "gave_up"])
    moments, error = tally.moments, tally.error
    columns = {"n": moments.count("row")}
    for name in names:
        columns |= {f"mean_{name}": moments.mean(name), f"std_{name}": moments.std(name), f"se_{name}": error(name)}
    columns |= {f"proved_{name}": moments.mean(f"{name}_exact") for name in _DISTANCES[1:]}
    columns |= {"unconverged": _share(moments.count("gave_up"), columns["n"]), "n_draws": tally.draws}
    for name in _DISTANCES:
        known = moments.count(name)
        columns[f"n_no_{name}"] = np.where(
            known > 0, columns["n"] - known, moments.count("gave_up") * (name == "D_III")
        )
    result = selection.completed(moments.keys.assign(**columns))
    for name in _DISTANCES:
        warn_of(result, result[f"n_no_{name}"], f"with no {name}, which its mean leaves out (n_no_{name})")
    return result


def kinetics_statistics(source: Folder | pd.DataFrame, by: By = None, where: str | None = None) -> pd.DataFrame:
    """The means over the `n` pairs of the passage time, of its logarithm, and of the shares that coordinates explain.

    If a pair has no time, since its runs were cut (`n_cut`) or missed rare traps (`n_rare_traps`), there is only
    `mean_passage_time_lower`.
    """
    selection = Selection(source, "kinetics", by, where)
    shares = [f"explained_{name}" for name in (*_DISTANCES, "N_p")]
    stored = ["distance", *(f"passage_time{end}" for end in ("", "_std", "_lower", "_error", "_std_error")), *shares]
    averaged = ["distance", "passage_time", "log_passage_time", "passage_time_std", "passage_time_lower", *shares]

    def values_of(frame: pd.DataFrame) -> dict[str, Array]:
        values = {name: numbers(frame, name) for name in stored}
        time, lower = values["passage_time"], values["passage_time_lower"]
        is_trapped = labelled(frame, lambda status: status == "rare_traps", "status")
        return values | {
            "log_passage_time": np.log(np.where(time > 0, time, np.nan)),
            "passage_time_lower": np.fmax(time, lower),
            "passage_time noise": values["passage_time_error"] ** 2,
            "log_passage_time noise": (values["passage_time_error"] / np.where(time > 0, time, np.nan)) ** 2,
            "passage_time_std noise": values["passage_time_std_error"] ** 2,
            "cut": marks(~np.isnan(lower) & ~is_trapped),
            "trapped": marks(is_trapped),
            "row": np.ones(len(frame)),
        }

    simulated = ("passage_time", "log_passage_time", "passage_time_std")
    counted = ["row", "cut", "trapped", *(f"{name} noise" for name in simulated)]
    tally = Tally(selection, [*stored, "status"], values_of, [(name, name) for name in averaged], counted)
    moments, error = tally.moments, tally.error
    n, cut, trapped = moments.count("row"), moments.count("cut"), moments.count("trapped")
    columns = {"n": n}
    for name in averaged:
        is_known = cut + trapped > 0 if name == "passage_time_lower" else (moments.count(name) == n) | (name in shares)
        spread = {"std": moments.std(name)} if name == "passage_time" else {}
        for kind, values in {"mean": moments.mean(name), **spread, "se": error(name)}.items():
            columns[f"{kind}_{name}"] = np.where(is_known, values, np.nan)
    # The spread of drawn pairs includes the solver's errors. For given pairs they are the only ones.
    for name in simulated:
        noise = np.sqrt(_share(moments.mean(f"{name} noise"), n))
        noise = np.where(moments.count(f"{name} noise") == n, noise, np.nan)
        columns[f"se_{name}"] = np.where(tally.draws > 0, columns[f"se_{name}"], noise)
    explained = moments.count("explained_N_p")
    columns |= {
        "n_cut": cut,
        "n_rare_traps": trapped,
        "n_no_explained": np.where(explained > 0, n - explained, 0),
        "n_draws": tally.draws,
    }
    withhold_passage_time(columns, tally)
    result = selection.completed(moments.keys.assign(**columns))
    _warn_of_withheld(result, "passage_time")
    warn_of(
        result,
        result["n_cut"],
        "with runs that were cut, so only a lower bound on the passage time is known (n_cut); raise sample.hops or "
        "ends.within",
    )
    warn_of(
        result,
        result["n_rare_traps"],
        "with traps that the runs have missed, so only a lower bound on the passage time is known (n_rare_traps); "
        "raise sample.effort, or lower beta",
    )
    warn_of(result, result["n_no_explained"], "with no explained shares, which their means leave out (n_no_explained)")
    return result


def record_statistics(source: Folder | pd.DataFrame, by: By = None, where: str | None = None) -> pd.DataFrame:
    """The mean and deviation of the descriptors over the `n` records. Frames are not independent, so there is no error.

    The fractions are over the records with two contacts or more.
    """
    names = ("M", "f_p", "f_s", "f_x", "mean_length", "shared", "distance")
    selection = Selection(source, "descriptors", by, where)
    later = [name for name in (*BETWEEN_CHAINS, "z_p", "z_s", "z_x") if name in selection.names]
    moments = Moments(selection.keys, [(name, name) for name in (*names, *later, "distance_exact")])
    for frame in selection.rows([*names, *later, "distance_exact"]):
        values = {name: numbers(frame, name) for name in (*names, *later, "distance_exact") if name in frame}
        moments.add(frame, values | {"M": numbers(frame, "record_M")}, np.ones(len(frame)))
    columns = {"n": moments.count("M")}
    for name in (*names, *(name for name in later if moments.count(name).any())):
        label = name.removeprefix("mean_")
        columns |= {f"mean_{label}": moments.mean(name), f"std_{label}": moments.std(name)}
    return selection.completed(moments.keys.assign(**columns, proved_distance=moments.mean("distance_exact")))


def shell_statistics(source: Folder | pd.DataFrame, by: By = None, where: str | None = None) -> pd.DataFrame:
    """The mean and deviation of the distance from each cell's sources to the `n` configurations in their shells."""
    selection = Selection(source, "shells", by, where)
    tally = Tally(selection, ["t", "count"], lambda frame: {"t": numbers(frame, "t")}, [("t", "t")])
    moments = tally.moments
    columns = {"n": moments.count("t"), "mean_t": moments.mean("t"), "std_t": moments.std("t")}
    return selection.completed(moments.keys.assign(**columns, se_t=tally.error("t"), n_draws=tally.draws))


def own_statistics(source: Folder | pd.DataFrame, by: By, where: str | None, table: str) -> pd.DataFrame:
    """The mean and deviation of each number in a user's table, over its `n` rows.

    Standard errors need independent rows: random pairs, and one row for each.
    """
    empty = source.head(0) if isinstance(source, pd.DataFrame) else tables.empty_frame(source, table)
    selection = Selection(source, table, by, where)
    kinds = {name: empty[name].dtype.kind for name in empty if name not in (*AXES, *PAIR, *selection.params)}
    if lists := [key for key in selection.keys if key in tables.list_columns(source, table)]:
        raise InputError(f"{lists[0]} holds lists, which cannot be grouped by")
    names = [name for name, kind in kinds.items() if kind in "biuf" and name not in selection.keys]
    names = [name for name in names if name not in (selection.row, selection.weight)]

    def values_of(frame: pd.DataFrame) -> dict[str, Array]:
        same_pair = {name for name in (*AXES, *PAIR, *selection.keys, selection.row) if name in frame}
        is_repeated = frame.duplicated(list(same_pair)).to_numpy()
        ours = {"row": np.ones(len(frame)), "repeated": marks(is_repeated)}
        return {f" {name}": numbers(frame, name) for name in names} | ours  # so that no name of a user's is ours

    tally = Tally(selection, [*names, *AXES], values_of, [(f" {name}",) * 2 for name in names], ["row", "repeated"])
    moments = tally.moments
    n = moments.count("row")
    columns = {"n": n}
    for name in names:
        columns |= {f"mean_{name}": moments.mean(f" {name}"), f"std_{name}": moments.std(f" {name}")}
        columns[f"se_{name}"] = np.where(moments.count("repeated") > 0, np.nan, tally.error(f" {name}"))
    columns["n_draws"] = tally.draws
    known = {name: moments.count(f" {name}") for name in names}
    columns |= {f"n_no_{name}": np.where(count > 0, n - count, 0) for name, count in known.items()}
    # A parameter or a column may be called n too.
    clashes = [key for key in selection.keys if key in (*columns, "n_failed", "n_pending")]
    means = moments.keys.assign(**{f"{name} " * (name in clashes) or name: values for name, values in columns.items()})
    result = selection.completed(means)
    result = result.rename(columns={key: f"params.{key}" for key in clashes} | {f"{key} ": key for key in clashes})
    for name in names:
        warn_of(result, result[f"n_no_{name}"], f"with no {name}, which its mean leaves out (n_no_{name})")
    return result
