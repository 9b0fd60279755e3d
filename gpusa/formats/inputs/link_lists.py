"""Files that refer to the satellites of a network: terminals, lists of links, and whole plans."""

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.inputs.roster import Roster
from gpusa.formats.slices.slice_files import END_COLUMNS, SATELLITE_COLUMN, SLICE_COLUMN, rows_by_slice
from gpusa.formats.tables import bare_table, find_table, read_table
from gpusa.formats.text import Document
from gpusa.formats.unsupported import needs
from gpusa.graphs.topology import distinct_links


@needs("a table of satellite,terminals")
def read_terminals(document: Document, roster: Roster) -> dict[int, int]:
    table = read_table(document, {**SATELLITE_COLUMN, "terminals": ("degree", "max_degree")}, may_be_empty=True)
    terminals: dict[int, int] = {}
    rows = zip(
        roster.columns(table, "satellite")[:, 0].tolist(), table.whole_numbers("terminals", 1000).tolist(), strict=True
    )
    for row, (satellite, count) in enumerate(rows):
        if terminals.setdefault(satellite, count) != count:
            raise table.error(row, f"{roster.names[satellite]} is listed twice, with different numbers of terminals.")
    return terminals


@needs("a table of a,b")
def read_links(document: Document, roster: Roster) -> Array:
    table = read_table(document, END_COLUMNS, SLICE_COLUMN, may_be_empty=True)
    if "slice" in table.places:
        raise document.error(None, "this list holds for every slice, so it cannot have a slice column. Remove it.")
    return distinct_links(roster.pairs(table))


def read_given_terminals(document: Document, roster: Roster) -> list[Array] | None:
    """From a plan's columns terminal_a and terminal_b: for each slice, (links, 2) in the order of its links."""
    table = find_table(document, {**END_COLUMNS, "terminal_a": (), "terminal_b": ()}, SLICE_COLUMN)
    if table is None:
        return None
    pairs, terminals = (
        roster.pairs(table),
        np.column_stack([table.numbers(f"terminal_{end}", -1, 999, blank=-1) for end in "ab"]),
    )
    terminals = np.take_along_axis(terminals.astype(np.int16), np.argsort(pairs, axis=1), axis=1)
    slices = rows_by_slice(table) if "slice" in table.places else [np.arange(len(pairs))]
    return [terminals[rows][np.unique(np.sort(pairs[rows], axis=1), axis=0, return_index=True)[1]] for rows in slices]


@needs("a table of slice,a,b or of a,b")
def read_topologies(document: Document, roster: Roster) -> list[Array] | Array:
    """Links for each slice; or, from a table without slices, one set for all."""
    table = find_table(document, END_COLUMNS, SLICE_COLUMN)
    if table is None:
        sliced = len(bare_table(document).places) > 2
        table = read_table(document, {**SLICE_COLUMN, **END_COLUMNS} if sliced else END_COLUMNS)
    table.expect("km", "terminal_a", "terminal_b")  # as in a run's links.csv
    pairs = roster.pairs(table)
    if "slice" not in table.places:
        return distinct_links(pairs)
    return [distinct_links(pairs[rows]) for rows in rows_by_slice(table)]
