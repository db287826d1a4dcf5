"""The steps of a path between two records, told by the sites of their contacts."""

import re
from collections.abc import Sequence

from toposweep.core.model.notation import contact_name
from toposweep.core.model.structure import Structure
from toposweep.core.moves.move import Path


def by_sites(path: Path, moves: Sequence[str | None], source: Structure, target: Structure) -> list[str] | None:
    """A link goes by the contact of the source that it was, or else by that of the target that it becomes.

    `moves` are the steps in words, which have settled the endpoints that each acts on. Gives None if a step has
    other words than swap, exchange, remove and add, since the links cannot be followed through it.
    """
    labels, count, steps = source.configuration.labels, source.M, []
    for move, before, after in zip(moves, path[:-1], path[1:], strict=True):
        acts = []
        for verb, rest in re.findall(r"(swap|exchange|remove|add) ([0-9](?:(?:[-, ]| and )?[0-9])*)", move or ""):
            ends = [int(number) - 1 for number in re.findall("[0-9]+", rest)]
            if verb == "swap":
                for i in ends[::2]:
                    acts.append((verb, labels[i : i + 2]))
                    labels[i], labels[i + 1] = labels[i + 1], labels[i]
            elif verb == "exchange":
                first, second = labels[ends[0]], labels[ends[2]]
                acts.append((verb, [first, second]))
                for i in ends:
                    labels[i] = first if i in (ends[0], after.partner[ends[0]]) else second
            elif verb == "remove":
                acts.append((verb, [labels[ends[0]]]))
                labels = [label for i, label in enumerate(labels) if i not in ends]
            else:
                acts.append((verb, [count]))
                for i in ends:
                    labels.insert(i, count)
                count += 1
        if not acts and before != after:
            return None
        steps.append(acts)
    names = {labels[i]: contact_name(contact) for (i, _), contact in zip(path[-1].links, target.contacts, strict=True)}
    names |= dict(enumerate(map(contact_name, source.contacts)))
    return [
        ", ".join(f"{verb} {' and '.join(names.get(link, 'a passing link') for link in links)}" for verb, links in acts)
        or "stay"
        for acts in steps
    ]


def difference(before: Structure, after: Structure) -> str:
    """A direct step."""
    (contact,) = set(before.contacts) ^ set(after.contacts)
    return f"{'remove' if before.M > after.M else 'add'} {contact_name(contact)}"
