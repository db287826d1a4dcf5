"""The command `describe`. It starts no Ray."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from toposweep.core.compiled import jit
from toposweep.core.errors import InputError, shorten
from toposweep.core.model.structure import Structure
from toposweep.core.molecules import descriptors
from toposweep.core.molecules.descriptors import null_model
from toposweep.core.molecules.readers.files import read_input
from toposweep.core.molecules.readers.inputs import Input
from toposweep.core.molecules.readers.reading import ReadOptions
from toposweep.core.molecules.readers.references import comparison, read_reference
from toposweep.sweep.cli.options import one_point
from toposweep.sweep.config.keys import READ_DEFAULTS
from toposweep.sweep.config.load import Config
from toposweep.sweep.console import terminal
from toposweep.sweep.console.terminal import tell_compiling, tell_notes
from toposweep.sweep.console.waiting import watched

#: Above this M, a record's configuration is too long to be worth spelling out.
_SPELLED_LINKS = 200_000
_COLUMNS = ("M", "N_p", "N_s", "N_x", *descriptors.BETWEEN_CHAINS, "N_cp", "N_cs", "f_p", "f_s", "f_x")
_COLUMNS += (*null_model.FIELDS, "mean_length", "end_to_end", "mean_path", "shared", "distance")  # type: ignore[assignment]


def describe(options: Namespace) -> int:
    if not (config := one_point(options)):
        return 0
    if bool(options.colour) != bool(options.output):
        raise InputError("--colour and -o go together, as in --colour n_x -o coloured.pdb")
    found, rows = watched(lambda: _described(options, config), config["timeout"])
    if options.json:
        print(terminal.to_json(rows))
    else:
        _print(rows)
    if options.plot:
        from toposweep.analysis.figures import describe_figure, save

        save(describe_figure(found.records, rows), options.plot)
    return 0


def _described(options: Namespace, config: Config) -> tuple[Input, list[dict[str, Any]]]:
    """What was read, and a row for each of its records. It also writes the matrix or the colours, if they are asked."""
    values: dict[str, Any] = {
        key: given[0] for key, given in config.grids[0].items() if isinstance(given, list | range)
    }
    reading, jit.on_compile = ReadOptions(**{key: values[key] for key in READ_DEFAULTS}), tell_compiling
    found = read_input(options.source, reading)
    is_streamed, own_notes = found.is_streamed, found.notes
    if reading.downsample:
        found = replace(found, records=[record.for_seed(values["seed"]) for record in found.records])
    reference, _, notes = read_reference(values["reference"], found, reading) if values["reference"] else (None, [], [])
    tell_notes([*config.notes, *own_notes, *notes])
    if options.matrix:
        _write_matrix(found.single(), Path(options.matrix).expanduser())
    if options.colour:
        from toposweep.analysis.colouring import write_coloured

        write_coloured(found, reading, options.colour, options.output)
    rows = []
    for record in found.records:
        row = descriptors.describe(record, values["shuffles"], values["seed"])
        row |= comparison(record, reference, values["search.effort"], values["seed"]) if reference else {}
        spelled = (options.json or not is_streamed) and not record.molecule.is_complex
        row["configuration"] = str(record.configuration) if spelled and record.M <= _SPELLED_LINKS else None
        row["chain"], row["sequence"] = record.molecule.chain, record.sequence
        if values["sites"]:
            names = (*descriptors.SITE, *descriptors.LOCAL)
            row["sites"] = [dict(zip(names, site, strict=True)) for site in descriptors.site_rows(record)]
        if values["contacts_table"]:
            row["contacts"] = [
                dict(zip(descriptors.CONTACT, one, strict=True)) for one in descriptors.contact_rows(record)
            ]
        rows.append(row)
    return found, rows


def _print(rows: list[dict[str, Any]]) -> None:
    shown = [
        dict.fromkeys(("chain", *_COLUMNS))
        | row
        | {name: terminal.rounded(row[name], 3) for name in _COLUMNS if isinstance(row.get(name), float)}
        | {name: shorten(row[name]) for name in ("name", "configuration") if row[name] is not None}
        | ({"distance": f"≤{row['distance']}"} if row.get("distance_exact") is False else {})
        for row in rows
    ]
    terminal.print_records(shown, ["name", "chain", "time", *_COLUMNS, "configuration"])
    for row in (row for row in rows if "sites" in row):
        print(f"\n{terminal.printable(row['name'])}")
        terminal.print_records(
            [site | {"site": site["site_name"]} for site in row["sites"]], ["site", *descriptors.LOCAL]
        )
    for row in (row for row in rows if row.get("contacts")):
        print(f"\n{terminal.printable(row['name'])}")
        terminal.print_records(row["contacts"], descriptors.CONTACT)


def _write_matrix(record: Structure, path: Path) -> None:
    from toposweep.analysis.export import inert
    from toposweep.analysis.records import relation_matrix

    try:
        relation_matrix(record).rename(index=inert, columns=inert).to_csv(path, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
