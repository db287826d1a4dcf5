"""Curves against t, from the tables `steps` and `shells`. Several pairs in one curve are averaged."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from toposweep.analysis.cells import varying
from toposweep.analysis.plots.style import FAINT, INK, MOVED, axis, finish, groups, require, symbol
from toposweep.core.errors import InputError
from toposweep.core.model.diagram import COLOURS
from toposweep.core.model.energy import TURNER


def _curve(ax: Axes, rows: pd.DataFrame, column: str, **style: Any) -> None:
    at = rows.astype({column: float}).groupby("t")
    mean = at[column].mean()
    if mean.isna().all():
        return
    ax.plot(mean.index, mean, linewidth=1.3, markersize=3.8, markevery=max(1, len(mean) // 32), **style)
    if f"{column}_error" in rows and rows[f"{column}_error"].notna().any():
        squares = rows[f"{column}_error"].astype(float) ** 2
        error = (squares.groupby(rows["t"]).sum() ** 0.5 / at.size()).mask(squares.isna().groupby(rows["t"]).any())
        ax.fill_between(mean.index, mean - error, mean + error, color=style["color"], alpha=0.25, linewidth=0)


def _is_one_path(steps: pd.DataFrame) -> bool:
    return "configuration" in steps and steps["configuration"].notna().all() and not steps["t"].duplicated().any()


def plot_counts(steps: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """N_p, N_s and N_x against t."""
    require(steps, "t", "N_p", "N_s", "N_x")
    ax, single = axis(ax), _is_one_path(steps)
    for (q, colour), marker in zip(COLOURS.items(), "osx", strict=True):
        _curve(ax, steps, f"N_{q}", color=colour, marker=marker, label=symbol(f"{'' if single else 'mean_'}N_{q}"))
    return finish(ax, "$t$", "pairs of links", whole="xy" if single else "x", legend="above")


def plot_energy(steps: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The energy along one direct path, with its barrier: the rise from the source to the highest point."""
    require(steps, "t", "E_t")
    if steps["t"].duplicated().any() or steps["E_t"].isna().any():
        raise InputError("this plot shows one direct path; pick the steps of one pair in one cell at beta=inf")
    ax, levels = axis(ax), steps.set_index("t")["E_t"].astype(float).sort_index()
    unit = " kcal/mol" if "energy" in steps and steps["energy"].iloc[0] == TURNER else ""
    _curve(ax, steps, "E_t", color=INK, marker="o")
    ax.axhline(levels.iloc[0], color=FAINT, linewidth=0.8, linestyle="--")
    first = steps.iloc[0]
    is_lowest = first.get("objective") == "barrier" and (first.get("solver") == "exact" or first.get("exact"))
    scope = "lowest of the direct paths" if is_lowest else "on this direct path"
    label = f"barrier: {round(levels.max() - levels.iloc[0], 9):g}{unit}, {scope}"
    ax.plot([levels.idxmax()] * 2, [levels.iloc[0], levels.max()], "_-", color=MOVED, label=label)
    return finish(ax, "$t$", "free energy (kcal/mol)" if unit else "$E(t)$", whole="x", legend="above")


def plot_distances(steps: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The distance from each end against t."""
    require(steps, "t", "distance_from_source", "distance_to_target")
    ax = axis(ax)
    _curve(ax, steps, "distance_from_source", color=INK, marker="o", label="from the source")
    _curve(ax, steps, "distance_to_target", color=FAINT, marker="s", linestyle="--", label="to the target")
    return finish(ax, "$t$", "distance (moves)", whole="xy", legend="above")


def plot_ensemble(steps: pd.DataFrame, y: str = "S", ax: Axes | None = None, by: Sequence[str] | None = None) -> Axes:
    """A column of `steps` against t, for each β or whichever axes vary. `S` comes with S_0(t), dashed."""
    require(steps, "t", y)
    ax, by = axis(ax), varying(steps) if by is None else list(by)
    for rows, style in groups(steps, by):
        _curve(ax, rows, y, **style)
    if y == "S" and "S_0" in steps:
        others = [name for name in by if name != "beta"]
        for rows, style in groups(steps, others):
            named = f"$S_0(t)$, {style['label']}" if others else "$S_0(t)$"
            _curve(ax, rows, "S_0", color=style["color"] if others else FAINT, linestyle="--", label=named)
    name = {"S": "$S(t)$", "S_0": "$S_0(t)$"}.get(y) or (
        rf"$\langle {y}(t) \rangle$" if y in ("N_p", "N_s", "N_x") else symbol(y)
    )
    return finish(ax, "$t$", name, whole="x")


def plot_shells(shells: pd.DataFrame, ax: Axes | None = None, by: Sequence[str] | None = None) -> Axes:
    """The shell entropy ln 𝒩(t) / (M ln M) against the distance t, for each source or cell."""
    require(shells, "t", "S")
    ax = axis(ax)
    if by is None:
        by = varying(shells)
        if "source" in shells and shells["source"].nunique() <= 8 and shells.duplicated([*by, "t"]).any():
            by.append("source")
    for rows, style in groups(shells, by):
        _curve(ax, rows, "S", **style, markerfacecolor="none")
    return finish(ax, "distance $t$ (moves)", r"$S(t) = \ln\,\mathcal{N}(t)\,/\,(M \ln M)$", whole="x")
