"""The contacts to remove and add between two structures, and the energy once some changes are made.

How two contacts relate depends on them alone. So at the default weights the energy is quadratic in the changes made,
and only the weights that depend on a distance, or the loops of Turner's model, need the whole structure.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from toposweep.core.arrays import Ints, Mask, Units
from toposweep.core.compiled.jit import leaf
from toposweep.core.errors import InputError
from toposweep.core.model.configuration import P, S, X, order_contacts
from toposweep.core.model.energy import Energy
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.notation import Contact
from toposweep.core.model.structure import Structure
from toposweep.core.molecules import turner
from toposweep.core.molecules.refolding.loop_energies import Loops, fold_energy, tabulate
from toposweep.core.molecules.refolding.problem import DirectProblem
from toposweep.core.solvers.first_route import distances_along
from toposweep.core.solvers.problem import Solution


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
    """The energy that the details give the contacts that are present. O(M × distances listed)."""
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

    def __init__(self, problem: DirectProblem) -> None:
        source, target, energy = problem.source, problem.target, problem.rules.energy
        ours, theirs = set(source.contacts), set(target.contacts)
        self.source, self.target, self.energy = source, target, energy
        self._contacts = order_contacts(ours | theirs)
        union = Structure("", tuple(self._contacts)).configuration
        self.in_source = np.array([contact in ours for contact in self._contacts], bool)
        changed = np.flatnonzero(self.in_source != np.array([contact in theirs for contact in self._contacts], bool))
        self.T = len(changed)
        self._relations = union.relations()
        #: For each change, −1 if it removes its contact and 1 if it adds it.
        self._signs = np.where(self.in_source[changed], -1, 1)
        #: Whether both ends have each contact.
        self.is_kept = np.array([contact in ours and contact in theirs for contact in self._contacts], bool)
        self.model, scored = None, 0
        if energy.temperature is not None:
            self.model, scored = turner.Turner(turner.sequence_of(source, target), energy.temperature), union.M
        energy.check_range(2 * union.M, self.T)
        length, pair, _ = (Energy() if self.model else energy).weights(max(union.M, 1))
        distances = np.flatnonzero((pair != pair[:, :1]).any(axis=0))
        self.details = Details(
            length=length - length[0],
            pair=pair - pair[:, :1],
            distances=distances,
            matter=bool(scored or len(distances) or (length != length[0]).any()),
            owner=np.array(union.labels, np.int64),
            present=self.in_source.copy(),
            changed=changed,
            opened=np.empty(union.M, np.int64),
            partner=np.empty(2 * union.M, np.int64),
            loops=tabulate(self.model, self._numbered_from_one()[:scored], self.is_kept[:scored]),
        )
        self.base, self.own, self.joint = self.quadratic(int(length[0]), pair[:, 0])
        #: [k, l]: whether the removal l must come before the addition k.
        self.needs = np.zeros((self.T, self.T), bool)
        if all(len({site for contact in end for site in contact}) == 2 * len(end) for end in (ours, theirs)):
            leaving = {site: k for k in np.flatnonzero(self._signs < 0) for site in self._contacts[changed[k]]}
            for k in np.flatnonzero(self._signs > 0):
                self.needs[k, [leaving[site] for site in self._contacts[changed[k]] if site in leaving]] = True
        if not problem.rules.admits_pseudoknots:
            self.needs |= (self._relations[np.ix_(changed, changed)] == X) & (self._signs[:, None] > self._signs)

    def quadratic(self, each: int, by_relation: Units) -> tuple[int, Units, Units]:
        """`base`, `own` and `joint`, for a weight on each contact and on each relation."""
        changed, weights = self.details.changed, np.append(by_relation, 0).astype(np.int64)
        rows = self._relations[changed]
        own = each + sum(weights[q] * ((rows == q) & self.in_source).sum(axis=1) for q in (P, S, X))
        base = each * self.source.M + int(weights[:3] @ self.source.configuration.counts)
        return base, self._signs * own, weights[rows[:, changed]] * np.outer(self._signs, self._signs)

    def reset(self) -> Details:
        """The details, with just the source's contacts present."""
        self.details.present[:] = self.in_source
        return self.details

    def _numbered_from_one(self) -> list[Contact]:
        """The base pairs as ViennaRNA counts them, also in a domain."""
        shift = self.source.sites[0] - 1 if self.model else 0
        return [(i - shift, j - shift) for i, j in self._contacts]

    def numbers(self, pairs: Sequence[Contact]) -> list[int]:
        """The numbers of the changes that remove or add these base pairs, which ViennaRNA counts from 1."""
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
        """The structure at each time t = 0…T of the path that makes the changes in this order."""
        made = np.asarray(order)
        return [self.structure_after(made[:t]) for t in range(self.T + 1)]

    def structure_after(self, made: Sequence[int] | Ints) -> Structure:
        """The structure once these changes have been made."""
        if len(made) in (0, self.T):
            return self.target if len(made) else self.source
        present = self.in_source.copy()
        present[self.details.changed[np.asarray(made)]] ^= True
        return Structure(f"t={len(made)}", tuple(compress(self._contacts, present)), (), self._molecule_on_the_way)

    @cached_property
    def _molecule_on_the_way(self) -> Molecule:
        molecules = self.source.molecule, self.target.molecule
        molecule = next((one for one in molecules if one.sequence), molecules[0])
        if molecules[0].sites != molecules[1].sites:
            return replace(molecule, kind="", sites=(), sequence=None)
        return molecule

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
