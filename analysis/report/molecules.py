"""The figures of `descriptors` and `sites`, and the clusters of a matrix of distances."""

import pandas as pd

from toposweep.analysis import cells, tables
from toposweep.analysis.figures import panels, profile_figure
from toposweep.analysis.matrix import clusters
from toposweep.analysis.plots import profiles
from toposweep.analysis.plots.style import INK, MOVED, finish
from toposweep.analysis.report.page import Page
from toposweep.analysis.tables import AXES, Folder
from toposweep.core.descriptors import LOCAL

_CELL = [name for name in AXES if name != "M"]
_MOST_ROWS, _MOST_PROFILES, _MOST_MAPS, _MAP_CELLS = 1_000_000, 6, 2, 400_000


def descriptor_figures(page: Page, folder: Folder) -> None:
    names = tables.column_names(folder, "descriptors")
    rows = tables.head(tables.scan(folder, "descriptors", names), _MOST_ROWS)
    if not len(rows):
        return
    # Windows make a profile along each chromosome of each cell.
    is_window = rows["name"].str.contains(r":[0-9]+-[0-9]+$") & rows["chromosome"].notna()
    rows["stretch"] = rows["name"].str.rpartition(":")[0].where(is_window, "")
    parts = [
        part
        for _, part in cells.in_order(rows, [*_CELL, "number"]).groupby([*_CELL, "stretch"], dropna=False, sort=False)
    ]
    series = [part for part in parts if len(part) > 1]
    for part in series[:_MOST_PROFILES]:
        bounds = " Distances that are not proved are upper bounds." * bool(part["distance_exact"].eq(False).any())
        more = f" The first {_MOST_PROFILES} of {len(series):,} such figures are shown." * (
            len(series) > _MOST_PROFILES
        )
        page.figure("descriptors", profile_figure(part), f"{_caption(part)} {part['stretch'].iloc[0]}{bounds}{more}")
    if len(parts) > len(series) or len(series) > _MOST_PROFILES:
        figure, (ax,) = panels(1, 1, 4.6, 4)
        profiles.plot_triangle(rows.drop(columns="number"), ax)
        page.figure("triangle", figure, f"The shares of p, s and x in all {len(rows):,} records.")
    if tables.row_count(folder, "sites"):
        for part in sorted(parts, key=len, reverse=True)[:_MOST_MAPS]:
            _site_figure(page, folder, part)


def _caption(rows: pd.DataFrame) -> str:
    return f"The records of {cells.label(rows[['pairs', 'settings']].iloc[0].to_dict(), 200)}."


def _site_figure(page: Page, folder: Folder, records: pd.DataFrame) -> None:
    shown = records.iloc[:: max(1, len(records) // 400, int(records["M"].sum() / _MAP_CELLS))]
    columns, first = ["number", "time", "place", "site", *LOCAL], records.iloc[0]
    pieces = (
        piece[
            piece["number"].isin(shown["number"])
            & (piece[["settings", "inputs", "seed"]] == first[["settings", "inputs", "seed"]]).all(axis=1)
        ]
        for piece in map(
            tables.plain,
            tables.scan(folder, "sites", [*columns, "settings", "inputs", "seed"], pairs=first["pairs"].__eq__),
        )
    )
    sites = tables.head(pieces, 4 * _MAP_CELLS)
    if not len(sites) or sites["site"].nunique() * len(shown) > 10 * _MAP_CELLS:
        return
    figure, axes = panels(len(LOCAL), 2, 5, 3)
    for column, ax in zip(LOCAL, axes, strict=True):
        profiles.plot_sites(sites, column, ax)
    some = f" {len(shown):,} of the {len(records):,} are shown, evenly spread." * (len(shown) < len(records))
    what = "For each site, the contacts that lie inside, enclose, are in series with and cross one of its own."
    page.figure("sites", figure, f"{what} {_caption(records)}{some}")


def cluster_figure(page: Page, matrix: pd.DataFrame) -> None:
    found = clusters(matrix).reset_index(names="name")
    figure, (ax,) = panels(1, 1, 7, 1.4 + 0.25 * found["cluster"].max())
    ax.plot(found.index + 1, found["cluster"], "|", color=INK, markersize=9)
    central = found[found["central"]].sort_values("cluster")
    ax.plot(central.index + 1, central["cluster"], "o", color=MOVED, label="central")
    ax.set_ylim(found["cluster"].max() + 0.6, 0.4)
    finish(ax, "record, in the order of the names", "cluster", "xy")
    page.figure(
        "clusters",
        figure,
        "Clusters of that tree. A central record has the least distance to the others of its cluster.",
    )
    sizes = found["cluster"].value_counts()
    page.table(
        pd.DataFrame(
            {"cluster": central["cluster"], "records": central["cluster"].map(sizes), "central": central["name"]}
        )
    )
