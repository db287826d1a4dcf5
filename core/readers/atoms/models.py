"""From the models of a file to records: the contacts within one chain, and notes on all that was left out."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from toposweep.core.errors import InputError, shorten
from toposweep.core.model.structure import Structure, left_out
from toposweep.core.readers.atoms.chains import Chain, chains_of, listed, named
from toposweep.core.readers.atoms.residues import Place, Residue
from toposweep.core.readers.reading import NO_CONTACTS, Document, Reading, ReadOptions

OPTIONS = ("chain", "cutoff", "atom_pairs", "separation", "hetero", "hydrogens")
KINDS = ("residues", "disulfides", "alpha")


class Bond(NamedTuple):
    """A disulfide that the file declares."""

    #: The chain and the place of each cysteine.
    ends: tuple[tuple[str, Place], ...]
    #: Whether it joins a copy in the crystal.
    to_a_copy: bool


class Model(NamedTuple):
    number: int | None
    residues: list[Residue]
    bonds: list[Bond]
    #: Whether the file gives each chain a name of its own, as the archive does.
    is_marked: bool = False


def records(document: Document, models: Iterable[Model], options: ReadOptions) -> Reading:
    found: list[Structure] = []
    numbers: list[int | None] = []
    notes: list[str] = []
    name = options.chain
    for model in models:
        every = chains_of(model.residues, model.is_marked)
        chains = named([chain for chain in every if chain.counted(options.hetero)])
        if not chains:
            where = f" in model {len(found) + 1}" * bool(found)
            if every:
                raise InputError(f"{document.path} has chains only as HETATM{where}; read them with hetero=true")
            raise InputError(f"{document.path} has no chain{where}, only water, ions or ligands")
        name, others = chosen(document.path, chains, name)
        if not found:
            names, first_chains = shorten(", ".join(chains), 100), tuple(chains)
            notes.append(left_out(others, "chain", f"after {name} (pick one of {names} with chain=)"))
            notes.append(left_out(len(every) - len(chains), "chain", "of HETATM alone; hetero=true keeps them"))
            notes += notes_on(chains[name], options)
        found.append(_record(chains, name, model.bonds, options))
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


def chosen(path: object, chains: dict[str, Chain], wanted: str | None) -> tuple[str, int]:
    """The chain to read, and the number of others that the user may have meant."""
    fitting = [
        name for name, chain in chains.items() if wanted in (None, name, chain.marks[0] or name, chain.marks[1] or name)
    ]
    if not fitting:
        names = shorten(", ".join(chains), 200)
        raise InputError(f"{path} has no chain {wanted!r}; use chain= with one of {names}")
    return wanted if wanted in chains else fitting[0], len(fitting) - 1


def notes_on(chain: Chain, options: ReadOptions) -> list[str]:
    dropped = [residue for residue in chain.residues if residue.hetero and not options.hetero]
    sugars = sum(residue.has_sugar for residue in chain.residues)
    return [
        left_out(
            len(dropped), "residue", f"written as HETATM ({shorten(listed(dropped), 200)}); hetero=true keeps them"
        ),
        left_out(len(chain.strangers), "residue", f"not bonded to the chain ({shorten(listed(chain.strangers), 100)})"),
        f"took TER for a gap in the chain after {shorten(listed(chain.gaps), 100)}" * bool(chain.gaps),
        f"took the missing bond after {shorten(listed(chain.breaks), 100)} for a gap, and not for the chain's end"
        * bool(chain.breaks),
        "hydrogens=true has no effect: the chain has no hydrogen atoms"
        * (options.hydrogens and not any(residue.hydrogens for residue in chain.residues)),
        "the contacts of this nucleic acid are those between residues, not its base pairs"
        * (2 * sugars > len(chain.residues)),
    ]


def _record(chains: dict[str, Chain], name: str, bonds: list[Bond], options: ReadOptions) -> Structure:
    from toposweep.core.readers.atoms import contacts

    atoms = {key: contacts.atoms_of(chain.counted(options.hetero), options.hydrogens) for key, chain in chains.items()}
    if (box := chains[name].residues[0].box) is not None:
        atoms = {key: contacts.made_whole(some, box) for key, some in atoms.items()}
    absent, why_empty = 0, "the chain has no disulfide within itself"
    if options.contacts != "disulfides":
        found, between = contacts.touching(atoms, name, options)
        why_empty = why_no_contacts(max(map(len, atoms[name].values())), options)
    elif bonds:
        found, between, absent = contacts.declared(atoms[name], chains[name].marks[0], bonds)
    else:
        found, between = contacts.touching(atoms, name, options)
    notes = [left_out(between, "contact", "between chains"), left_out(absent, "disulfide", "of absent residues")]
    molecule = contacts.molecule_of(atoms[name], chains[name].residues)
    return Structure.from_contacts(name, found, notes + [NO_CONTACTS + why_empty] * (not found), molecule)


def why_no_contacts(most_atoms: int, options: ReadOptions) -> str:
    if options.contacts == "alpha":
        return f"no two beads over separation={options.separation} apart lie within cutoff={options.cutoff:g} Å"
    rule = (
        f"no two residues over separation={options.separation} apart have atom_pairs={options.atom_pairs} "
        f"pairs of atoms within cutoff={options.cutoff:g} Å"
    )
    return rule + "; with one atom a residue, try contacts=alpha, which is cutoff=8 atom_pairs=1" * (most_atoms == 1)
