"""From the models of a file to records: the contacts of a chain or a complex, and notes on all that was left out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from toposweep.core.errors import InputError, shorten
from toposweep.core.model.molecule import Molecule
from toposweep.core.model.structure import Structure
from toposweep.core.molecules.readers.atoms.chains import Chain, listed, named
from toposweep.core.molecules.readers.atoms.residues import Place
from toposweep.core.molecules.readers.reading import NO_CONTACTS, Document, Reading, ReadOptions
from toposweep.core.wording import left_out

#: The options that bear on frames too, and all those that bear on a file of atoms.
CONTACT_OPTIONS = ("chain", "cutoff", "atom_pairs", "separation", "hetero", "hydrogens", "gaps")
OPTIONS = (*CONTACT_OPTIONS, "assembly")
KINDS = ("residues", "disulfides", "alpha")


class Bond(NamedTuple):
    """A disulfide that the file declares."""

    #: The chain and the place of each cysteine.
    ends: tuple[tuple[str, Place], ...]
    #: Whether it joins a copy in the crystal.
    to_a_copy: bool


class Model(NamedTuple):
    number: int | None
    chains: list[Chain]
    bonds: list[Bond]
    #: The assemblies that its file declares, as gemmi has them.
    assemblies: Sequence[Any] = ()
    #: Whether its file is of a kind that may write the copies in an assembly as models.
    may_be_a_copy: bool = False


def records(document: Document, models: Iterable[Model], options: ReadOptions) -> Reading:
    """A record for each model, of the chains that the options pick. The notes on chains are those of the first."""
    options = with_default_chain(options)
    found: list[Structure] = []
    numbers: list[int | None] = []
    notes: list[str] = []
    names: list[str] = []
    for model in models:
        every = model.chains
        chains = usable(every, options)
        if not chains:
            where = f" in model {len(found) + 1}" if found else ""
            if every:
                raise InputError(f"{document.path} has chains only as HETATM{where}; leave out hetero=false")
            raise InputError(f"{document.path} has no chain{where}, only water, ions or ligands")
        if found:
            names = [_chosen(document.path, chains, name)[0] for name in names]
        else:
            (names, others), first_chains = chosen(document.path, chains, options.chain), tuple(chains)
            notes.append(left_out(others, "chain", other_chains(names[0], chains, "chain=")))
            notes.append(left_out(len(every) - len(chains), "chain", "of HETATM alone, under hetero=false"))
            notes += notes_on({name: chains[name] for name in names}, options)
        found.append(_record(chains, names, model.bonds, options))
        numbers.append(model.number)
    if not found:
        raise document.truncated("it has no ATOM lines")
    labels = numbers if None not in numbers and len(set(numbers)) == len(numbers) else range(1, len(found) + 1)
    names_of_records = [f"{document.stem}/{label}" for label in labels] if len(found) > 1 else [document.stem]
    return Reading(
        [replace(record, name=label) for record, label in zip(found, names_of_records, strict=True)],
        tuple(filter(None, notes)),
        first_chains,
    )


def with_default_chain(options: ReadOptions) -> ReadOptions:
    """An assembly is read whole, unless a chain is named."""
    return replace(options, chain="all") if options.assembly and not options.chain else options


def usable(chains: list[Chain], options: ReadOptions) -> dict[str, Chain]:
    return named([chain for chain in chains if chain.counted(options.hetero)])


def asks_for_a_complex(wanted: str | None, chains: dict[str, Chain]) -> bool:
    return wanted is not None and wanted not in chains and (wanted == "all" or "+" in wanted)


def chosen(path: object, chains: dict[str, Chain], wanted: str | None) -> tuple[list[str], int]:
    """The chains to read, in the file's order; and the number of others that the user may have meant."""
    if wanted and asks_for_a_complex(wanted, chains):
        names = {*chains} if wanted == "all" else {_chosen(path, chains, one.strip())[0] for one in wanted.split("+")}
        return [name for name in chains if name in names], 0
    name, others = _chosen(path, chains, wanted)
    return [name], others


def other_chains(name: str, chains: dict[str, Chain], keys: str) -> str:
    return f"after {name} (pick one of {shorten(', '.join(chains), 100)} with {keys}, or all with chain=all)"


def _chosen(path: object, chains: dict[str, Chain], wanted: str | None) -> tuple[str, int]:
    fitting = [
        name for name, chain in chains.items() if wanted in (None, name, chain.marks[0] or name, chain.marks[1] or name)
    ]
    if not fitting:
        names = shorten(", ".join(chains), 200)
        raise InputError(f"{path} has no chain {wanted!r}; use chain= with one of {names}")
    return wanted if wanted in chains else fitting[0], len(fitting) - 1


def notes_on(chains: dict[str, Chain], options: ReadOptions) -> list[str]:
    """What the user should know of the chains that are read."""
    notes = []
    for name, chain in chains.items():
        prefix = f"chain {name}: " if len(chains) > 1 else ""
        notes += [prefix + note for note in _notes_on(chain, options) if note]
    return notes


def _notes_on(chain: Chain, options: ReadOptions) -> Iterator[str]:
    dropped = [residue for residue in chain.residues if residue.hetero and not options.hetero]
    yield left_out(len(dropped), "residue", f"written as HETATM ({shorten(listed(dropped), 200)}), under hetero=false")
    yield left_out(
        len(chain.strangers), "residue", f"not bonded to the chain ({shorten(listed(chain.strangers), 100)})"
    )
    if chain.gaps:
        yield f"took TER for a gap in the chain after {shorten(listed(chain.gaps), 100)}"
    if chain.breaks:
        yield f"took the missing bond after {shorten(listed(chain.breaks), 100)} for a gap, and not for the chain's end"
    if options.hydrogens and not any(residue.hydrogens for residue in chain.residues):
        yield "hydrogens=true has no effect: the chain has no hydrogen atoms"
    if 2 * sum(residue.has_sugar for residue in chain.residues) > len(chain.residues):
        yield "the contacts of this nucleic acid are those between residues, not its base pairs"


def _record(chains: dict[str, Chain], names: list[str], bonds: list[Bond], options: ReadOptions) -> Structure:
    from toposweep.core.molecules.readers.atoms import complexes, contacts

    atoms = {key: contacts.atoms_of(chain.counted(options.hetero), options.hydrogens) for key, chain in chains.items()}
    if (box := chains[names[0]].residues[0].box) is not None:
        atoms = {key: contacts.made_whole(some, box) for key, some in atoms.items()}
    molecules = {name: contacts.molecule_of(name, atoms[name], chains[name].residues, options.gaps) for name in names}
    molecule = Molecule.joined(molecules) if asks_for_a_complex(options.chain, chains) else molecules[names[0]]
    absent, why_empty = 0, "the chain has no disulfide within itself" if len(names) == 1 else "they have no disulfide"
    letters = [chains[name].marks[0] for name in names]
    if options.contacts != "disulfides":
        why_empty = why_no_contacts(max(map(len, atoms[names[0]].values())), options)
    # Where chains share a letter, the file's bonds do not tell which they join.
    if options.contacts == "disulfides" and bonds and len(set(letters)) == len(letters):
        ends = ((letter, place) for letter, name in zip(letters, names, strict=True) for place in atoms[name])
        found, between, absent = contacts.declared(dict(zip(ends, molecule.sites, strict=True)), bonds)
    elif molecule.is_complex:
        found, between = complexes.of_atoms(molecule, [atoms[name] for name in names], box, options), 0
    else:
        found, between = contacts.touching(atoms, molecule, options)
    notes = [left_out(between, "contact", "between chains"), left_out(absent, "disulfide", "of absent residues")]
    if not found:
        notes.append(NO_CONTACTS + why_empty)
    return Structure.from_contacts(names[0], found, notes, molecule)


def why_no_contacts(most_atoms: int, options: ReadOptions) -> str:
    if options.contacts == "alpha":
        return f"no two beads over separation={options.separation} apart lie within cutoff={options.cutoff:g} Å"
    rule = (
        f"no two residues over separation={options.separation} apart have atom_pairs={options.atom_pairs} "
        f"pairs of atoms within cutoff={options.cutoff:g} Å"
    )
    if most_atoms == 1:
        rule += "; with one atom a residue, try contacts=alpha, which is cutoff=8 atom_pairs=1"
    return rule
