"""A plan as other tools write it: a folder with a file of links for each slice, numbered in its name."""

import re
from itertools import pairwise
from pathlib import Path

from gpusa.arrays import Array
from gpusa.errors import InputError, listed
from gpusa.formats.archives import in_natural_order, is_about_the_data, is_hidden
from gpusa.formats.inputs.link_lists import read_topologies
from gpusa.formats.inputs.roster import Roster
from gpusa.formats.text import read_document


def _link_files(folder: Path, warnings: list[str]) -> list[Path]:
    """Hypatia's layout has a folder for each slice, with the links in isls.txt."""
    entries = [each for each in folder.iterdir() if not is_hidden(each.name) and not is_about_the_data(each.name)]
    files = [each / "isls.txt" if each.is_dir() else each for each in entries]
    files = [each for each in files if each.is_file()]
    numbered = [each for each in files if re.search(r"\d", str(each.relative_to(folder)))]
    if numbered and (others := sorted({each.name for each in files} - {each.name for each in numbered})):
        warnings.append(f"{folder}: {listed(others)} passed over, for lack of a slice's number in the name.")
    return sorted(numbered or files, key=lambda each: in_natural_order(str(each.relative_to(folder))))


def _refuse_gaps(folder: Path, names: list[str]) -> None:
    """The numbers may count slices or seconds, so any even step will do."""
    patterns = {re.sub(r"\d+(?=\D*$)", "#", name) for name in names}
    if len(patterns) > 1:
        raise InputError(
            f"{folder} holds files of several kinds: {listed(sorted(patterns), 3)}. Give one plan's files."
        )
    numbers = [int(re.findall(r"\d+", name)[-1]) for name in names]
    step = min(later - earlier for earlier, later in pairwise(numbers))
    for place in range(1, len(names)):
        if numbers[place] - numbers[place - 1] != step:
            raise InputError(f"{folder} lacks a slice between {names[place - 1]} and {names[place]}. Add its file.")


def read_plan_file(path: str, roster: Roster, encoding: str | None) -> list[Array] | Array:
    document = read_document(path, encoding)
    topologies = read_topologies(document, roster)
    roster.warnings.extend(document.all_notes())
    return topologies


def read_plan_folder(path: str, roster: Roster, encoding: str | None) -> list[Array] | Array:
    folder = Path(path)
    files = [folder / "links.csv"] if (folder / "run.json").is_file() else _link_files(folder, roster.warnings)
    if not files:
        raise InputError(f"The folder {folder} holds no files of links. It needs one for each slice, as isls_0.txt.")
    if len(files) == 1:
        return read_plan_file(str(files[0]), roster, encoding)
    _refuse_gaps(folder, [str(each.relative_to(folder)) for each in files])
    plan, known = [], len(roster.warnings)
    for file in files:
        links = read_plan_file(str(file), roster, encoding)
        if isinstance(links, list) and len(links) > 1:
            raise InputError(f"{file} holds several slices, and each file of a folder is one. Give that file alone.")
        plan.append(links[0] if isinstance(links, list) else links)
    del roster.warnings[known + 1 :]  # like files give like warnings
    return plan
