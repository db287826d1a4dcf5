"""`fit_energy`: which energy made these structures, or these paths?"""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from toposweep.analysis.caveats import warn
from toposweep.analysis.fitting import observations
from toposweep.core import inference
from toposweep.core.errors import InputError
from toposweep.core.inference.terms import Term, Terms
from toposweep.core.model.energy import checked_weight
from toposweep.core.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: With more, the exact sums of the solvers would overflow at smaller M.
_DECIMALS = 6
_UNSETTLED = "the records are too large or too ordered for the simulation of the fitted model to settle, so {}"
_TOO_SHORT = (
    "in their order, the observations change so slowly that only a handful of them are independent, so the errors are "
    "unknown; take a longer run, give groups= for separate runs, or block=1 if they are independent and only sorted"
)


class Fit:
    """The weights include β: the observations have the law of `weights` at β = 1."""

    def __init__(self, estimate: inference.Estimate, notes: list[str]) -> None:
        self._estimate, terms, free = estimate, estimate.parts[0].terms, len(estimate.covariance)
        names, errors = terms.names[:free], np.sqrt(np.diag(estimate.covariance))
        #: A row for each fitted `term`, with its `value` and its standard `error`; and the covariance of those values.
        self.table = pd.DataFrame({"term": names, "value": estimate.weights[:free], "error": errors})
        self.covariance = pd.DataFrame(estimate.covariance, names, names)
        #: The whole energy, as `evolve` and `run` take it.
        self.weights = terms.weights(estimate.weights.round(_DECIMALS) + 0.0)
        #: The number of observations, how they were fitted, and ln L where all have an exact likelihood.
        self.n = sum(len(part.places) for part in estimate.parts)
        self.method = " and ".join(dict.fromkeys(part.name for part in estimate.parts))
        self.log_likelihood = estimate.log_likelihood
        #: How many independent observations would give errors as small. NaN if there are no errors for their memory.
        self.n_effective = estimate.n_effective
        #: What was left out, and what else to know.
        self.notes = notes
        if estimate.is_too_short:
            self.notes.append(_TOO_SHORT)
        elif np.isnan(errors).any():
            self.notes.append(_UNSETTLED.format("the errors are unknown"))
        elif estimate.is_rough:
            self.notes.append(_UNSETTLED.format("the errors are rough: they come from the spread of these few records"))

    @property
    def summary(self) -> str:
        """What was fitted, and how, in a few words."""
        worth = ""
        if self._estimate.groups is not None:
            worth = (
                f" in {self._estimate.groups.max() + 1:,} groups, as good as {self.n_effective:,.0f} independent ones"
            )
        return f"{self.n:,} observations{worth}, by {self.method}"

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """A table that tests the fitted model against the data.

        For the counts of each relation, of links of each length, and of each change along a path: the `observed`
        mean, the `model`'s, the standard `error` of their difference, and that difference in errors, `z`.

        Under an exact likelihood a fitted term agrees by construction, so it is the others that test the model. Under
        the pseudo-likelihood it agrees only if the model is right.
        """
        terms, observed, model, error = self._estimate.comparison()
        if np.isnan(model).any():
            warn(_UNSETTLED.format("its counts are unknown"))
        z = (observed - model) / np.where(error > 1e-9, error, np.nan)
        return pd.DataFrame({"term": terms.names, "observed": observed, "model": model, "error": error, "z": z})

    def figure(self) -> "Figure":
        """`comparison`, drawn."""
        from toposweep.analysis.fitting.figure import comparison_figure

        return comparison_figure(self.comparison)

    def __repr__(self) -> str:
        return f"Fit of {self.summary}\n{self.table.to_string(index=False)}"


def fit_energy(
    records: Any = None,
    terms: str | Sequence[str] = ("pair.p", "pair.x"),
    *,
    paths: Any = None,
    moves: str | None = None,
    loops: bool | None = None,
    max_links: int | None = None,
    fixed: Mapping[str, float] | None = None,
    groups: Any = None,
    block: int | None = None,
    seed: int = 0,
    settings: Settings | None = None,
    **options: Any,
) -> Fit:
    """The weights of `terms` under which the observations are most likely, with their errors.

    `records` is all that `toposweep.core.read` takes, with its options; a list of configurations or records; or a table
    with a column `configuration`. The option `records` is spelt `records_` here. `paths` is the table `samples`, a
    sweep's folder, or a list of paths, with the `moves`, `loops` and `max_links` of their ensembles.

    A term is `pair.p`, `pair.x.2`, `length.1`, a range such as `length.2-5`, or `transition.x_to_p`. `fixed` gives
    further terms their weights, and all others have 0.

    The errors allow for the memory that the observations show in their order, as frames of a trajectory do. Instead,
    `groups` is a column or a label for each observation, and `block` makes groups of so many in a row.
    """
    if (records is None) == (paths is None):
        raise InputError("a fit takes either records or paths=")
    held = {str(Term.parse(name)): checked_weight(name, value) for name, value in (fixed or {}).items()}
    names = [str(Term.parse(name)) for name in (terms.split(",") if isinstance(terms, str) else terms)]
    if not (names := [name for name in names if name not in held]):
        raise InputError("there is no term to fit; give terms such as pair.p")
    every, source = Terms([*names, *held]), records if paths is None else paths
    table = observations.as_table(source)
    if paths is not None or (table is not None and "path" in table and "configuration" not in table):
        found = observations.paths_of(source, table, moves, loops, max_links)
        numbers = observations.groups_of(found, groups, block)
        parts = inference.of_paths(found.items, every, settings or Settings())
    else:
        if (moves, loops, max_links) != (None,) * 3:
            raise InputError("moves, loops and max_links are for paths=; the law of records has none")
        found = observations.records_of(source, table, {key.rstrip("_"): one for key, one in options.items()}, seed)
        numbers = observations.groups_of(found, groups, block)
        parts = inference.of_records(found.items, every, seed)
    weights = np.array(list(held.values()), float)
    fit = Fit(inference.estimate(parts, weights, numbers, observations.have_an_order(found)), found.notes)
    for note in fit.notes:
        warnings.warn(note, stacklevel=2)
    return fit
