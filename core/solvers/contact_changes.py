"""`moves=direct`: the contacts to remove and add between two structures, and the energy once some changes are made.

How two contacts relate depends on them alone. So at the default weights the energy is quadratic in the changes made,
and only the weights that depend on a distance, or the loops of Turner's model, need the whole structure.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Ints, Mask, Units
from toposweep.core.compiled.jit import leaf
from toposweep.core.errors import InputError, Unserved, shorten
from toposweep.core.model import turner
from toposweep.core.model.configuration import P, S, X, order_contacts
from toposweep.core.model.energy import Energy
from toposweep.core.model.notation import Contact
from toposweep.core.model.structure import Structure
from toposweep.core.solvers.first_route import distances_along
from toposweep.core.solvers.loop_energies import Loops, fold_energy, tabulate
from toposweep.core.solvers.problem import End, Problem, Request, Solution

MAX_STEPS, MAX_LINKS = 5000, 10_000
#: The most steps under `objective=barrier`, or under Turner's model.
MAX_REFOLDING_STEPS = 1000
#: What a solver says that cannot serve these paths.
ADVICE = "moves=direct is solved by solver=exact, or at beta=inf by solver=search"


def _with_sites(end: End) -> Structure:
    return end if isinstance(end, Structure) else Structure.of(end)


def check(request: Request) -> None:
    """Refuse ends that have no direct path."""
    if not request.given:
        raise Unserved("moves=direct needs two given structures of one chain, as in pairs=a.ct:b.ct")
    d = request.dynamics
    if d.seeks_barrier and request.finite:
        raise Unserved("objective=barrier seeks one best path, and has no ensemble; use beta=inf")
    if d.energy.is_turner:
        turner.library()
    for source, target in (map(_with_sites, ends) for ends in request.given):
        if cause := source.molecule.difference(target.molecule):
            raise Unserved(
                f"moves=direct needs two structures of one chain, and {source.name} and {target.name} are of different "
                f"chains: {cause}; use moves=II+Mpm"
            )
        ours, theirs = set(source.contacts), set(target.contacts)
        if len(ours ^ theirs) > MAX_STEPS or len(ours | theirs) > MAX_LINKS:
            raise Unserved(
                f"moves=direct reaches {MAX_LINKS:,} contacts of which {MAX_STEPS:,} differ; "
                "take fewer with contacts=stems or region="
            )
        if (d.seeks_barrier or d.energy.is_turner) and len(ours ^ theirs) > MAX_REFOLDING_STEPS:
            raise Unserved(
                f"objective=barrier and energy=turner reach {MAX_REFOLDING_STEPS:,} contacts that differ, and "
                f"{shorten(source.name)} and {shorten(target.name)} have {len(ours ^ theirs):,}; take a domain"
            )
        for end in () if d.admits_pseudoknots else (source, target):
            if end.configuration.counts[X]:
                rule = "energy=turner" if d.energy.is_turner else "pseudoknots=false"
                raise Unserved(f"{shorten(end.name)} has a pseudoknot, which {rule} does not admit; remove its pairs")
        if d.energy.is_turner:
            turner.sequence_of(source, target)


def most_steps(request: Request) -> int:
    """The length of the longest of its paths, which is the number of contacts that just one end has."""
    return max(len(set(_with_sites(a).contacts) ^ set(_with_sites(b).contacts)) for a, b in request.given)


class Details(NamedTuple):
    """The weights less their defaults, and what it takes to lay out a configuration."""

    length: Units
    pair: Units
    #: The distances at which `pair` is not 0; and whether there is any such weight, or `loops`, at all.
    distances: Ints
    matter: bool
    #: The contacts of both ends: that of each endpoint, whether each is there, and that of each change.
    owner: Ints
    present: Mask
    changed: Ints
    opened: Ints
    partner: Ints
    #: Under Turner's model, which has no weights; otherwise empty.
    loops: Loops


@leaf
def detail_energy(details: Details) -> int:
    """Of the contacts that are present. O(M × distances listed)."""
    if len(details.loops.after):
        return fold_energy(details.loops, details.present)
    opened, partner, n, total = details.opened, details.partner, 0, 0
    for contact in range(len(opened)):
        opened[contact] = -1
    for contact in details.owner:
        if details.present[contact]:
            if opened[contact] < 0:
                opened[contact] = n
            else:
                partner[n], partner[opened[contact]] = opened[contact], n
                total += details.length[n - opened[contact]]
            n += 1
    for d in details.distances:
        for i in range(n - d):
            j, k = partner[i], i + d
            total += details.pair[S if k > j else P if partner[k] < j else X, d] * ((j > i) & (partner[k] > k))
    return total


class Changes:
    """With the changes in the set A made, the energy is `base` + Σ_A `own` + Σ_{pairs in A} `joint` + the details."""

    def __init__(self, problem: Problem) -> None:
        (source, target), energy = map(_with_sites, *problem.request.given), problem.dynamics.energy
        ours, theirs = set(source.contacts), set(target.contacts)
        self.source, self.target, self.energy = source, target, energy
        self._contacts = order_contacts(ours | theirs)
        union = Structure("", tuple(self._contacts)).configuration
        self.in_source = np.array([contact in ours for contact in self._contacts], bool)
        changed = np.flatnonzero(self.in_source != np.array([contact in theirs for contact in self._contacts], bool))
        self.T, self._relations, self._signs = len(changed), union.relations(), np.where(self.in_source[changed], -1, 1)
        #: Whether both ends have each contact.
        self.is_kept = np.array([contact in ours and contact in theirs for contact in self._contacts], bool)
        self.model, scored = None, 0
        if energy.temperature is not None:
            self.model, scored = turner.Turner(turner.sequence_of(source, target), energy.temperature), union.M
        energy.check_range(2 * union.M, self.T)
        length, pair, _ = (Energy() if self.model else energy).weights(max(union.M, 1))
        distances = np.flatnonzero((pair != pair[:, :1]).any(axis=0))
        self.details = Details(
            length - length[0],
            pair - pair[:, :1],
            distances,
            bool(scored or len(distances) or (length != length[0]).any()),
            np.array(union.labels, np.int64),
            self.in_source.copy(),
            changed,
            np.empty(union.M, np.int64),
            np.empty(2 * union.M, np.int64),
            tabulate(self.model, self._numbered_from_one()[:scored], self.is_kept[:scored]),
        )
        self.base, self.own, self.joint = self.quadratic(int(length[0]), pair[:, 0])
        #: [k, l]: whether the removal l must come before the addition k.
        self.needs = np.zeros((self.T, self.T), bool)
        if all(len({site for contact in end for site in contact}) == 2 * len(end) for end in (ours, theirs)):
            leaving = {site: k for k in np.flatnonzero(self._signs < 0) for site in self._contacts[changed[k]]}
            for k in np.flatnonzero(self._signs > 0):
                self.needs[k, [leaving[site] for site in self._contacts[changed[k]] if site in leaving]] = True
        if not problem.dynamics.admits_pseudoknots:
            self.needs |= (self._relations[np.ix_(changed, changed)] == X) & (self._signs[:, None] > self._signs)

    def quadratic(self, each: int, by_relation: Units) -> tuple[int, Units, Units]:
        """`base`, `own` and `joint`, for a weight on each contact and on each relation."""
        changed, weights = self.details.changed, np.append(by_relation, 0).astype(np.int64)
        rows = self._relations[changed]
        own = each + sum(weights[q] * ((rows == q) & self.in_source).sum(axis=1) for q in (P, S, X))
        base = each * self.source.M + int(weights[:3] @ self.source.configuration.counts)
        return base, self._signs * own, weights[rows[:, changed]] * np.outer(self._signs, self._signs)

    def reset(self) -> Details:
        self.details.present[:] = self.in_source
        return self.details

    def _numbered_from_one(self) -> list[Contact]:
        """The base pairs as ViennaRNA counts them, also in a domain."""
        shift = self.source.sites[0] - 1 if self.model else 0
        return [(i - shift, j - shift) for i, j in self._contacts]

    def numbers(self, pairs: Sequence[Contact]) -> list[int]:
        """Of the changes of these base pairs of ViennaRNA's."""
        listed = self._numbered_from_one()
        return list(map([listed[k] for k in self.details.changed].index, pairs))

    def levels(self, order: Sequence[int] | Ints) -> list[int]:
        """The energy of the source, and after each of these changes."""
        details, fields, level = self.reset(), self.own.copy(), self.base
        found = [level + (detail_energy(details) if details.matter else 0)]
        for k in order:
            level, fields = level + int(fields[k]), fields + self.joint[k]
            details.present[details.changed[k]] ^= True
            found.append(level + (detail_energy(details) if details.matter else 0))
        return found

    def units(self, order: Sequence[int] | Ints) -> int:
        """The energy of the path that makes the changes in this order."""
        return sum(self.levels(order)[1:-1])

    def structures(self, order: Sequence[int] | Ints) -> list[Structure]:
        """For t = 0…T."""
        present, found = self.in_source.copy(), [self.source]
        molecules = self.source.molecule, self.target.molecule
        molecule = next((one for one in molecules if one.sequence), molecules[0])
        if molecules[0].sites != molecules[1].sites:
            molecule = replace(molecule, kind="", sites=(), sequence=None)
        for t, k in enumerate(order[:-1], 1):
            present[self.details.changed[k]] ^= True
            found.append(Structure(f"t={t}", tuple(compress(self._contacts, present)), (), molecule))
        return [*found, self.target][: self.T + 1]

    def solution(self, order: Sequence[int] | Ints | None = None) -> Solution:
        """An answer with the path that makes the changes in this order, if one is given, and as yet no energy."""
        found = Solution("ok", self.T, self.T, converged=True, curves=distances_along(self.T, self.T))
        levels = self.levels([] if order is None else order)
        if order is not None:
            found.structures = self.structures(order)
            found.path = [structure.configuration for structure in found.structures]
            found.curves["E_t"] = self.energy.value(np.array(levels))
        if self.model:
            scored = self.model.folds([fold.dot_bracket or "" for fold in found.structures or [self.source]])
            if scored != levels:
                raise InputError(
                    "this version of ViennaRNA has another default model than energy=turner; use 2.7 or 2.8"
                )
        return found
