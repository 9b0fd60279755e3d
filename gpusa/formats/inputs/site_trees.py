"""Sites in XML and JSON, among them KML and GeoJSON. They become a table, with a column for each field."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from gpusa.errors import listed
from gpusa.formats.headings import PLACE_COLUMNS, Columns, heading, match_columns
from gpusa.formats.orbits.markup import xml_root
from gpusa.formats.tables import Table, is_number
from gpusa.formats.text import Document, excerpt
from gpusa.formats.trees import Node, json_tree, xml_tree

# Keys under which a map keeps where it looks, a site its position, and a site its other fields.
_VIEWS = re.compile(r"lookat|camera|(map|initial)?(cent(er|re)|view(port|point|state)?)|bounds|bbox")
_POSITIONS = re.compile(r"(geo)?(coord(inate)?s?|loc(ation)?|pos(ition)?|point)|geo(metry)?|latl(on|ng)|gps")
_PROPERTIES = {"properties", "attributes", "tags", "extendeddata", "schemadata"}


class _Site(NamedTuple):
    node: Node
    fields: dict[str, str]


@lru_cache(256)
def _place_keys(keys: tuple[str, ...]) -> list[str]:
    return [keys[found[0].place] for found in match_columns(keys, PLACE_COLUMNS).values()]


def _has_a_place(fields: dict[str, str]) -> bool:
    """Half of one counts, so that the other half is missed."""
    keys = _place_keys(tuple(fields))
    return len(keys) == 2 or any(is_number(fields[key]) for key in keys)


def _all_fields(node: Node, apart_from: Node | None = None) -> dict[str, str]:
    """Those of its parts go by their paths, so that a country's population is not taken for its town's."""
    fields = dict(node.fields)
    for child in node.children:
        if child.key == "Data" and "name" in child.fields:  # KML's
            fields.setdefault(child.fields["name"], child.fields.get("value", ""))
        elif child is not apart_from and not child.in_a_list and not _VIEWS.fullmatch(heading(child.key)):
            path = "" if heading(child.key) in _PROPERTIES else f"{child.key}."
            fields = fields | {path + key: own for key, own in _all_fields(child).items() if path + key not in fields}
    return fields


def _placed_at(coordinates: str, fields: dict[str, str]) -> dict[str, str]:
    """GeoJSON and KML put the longitude first. Their point counts, whatever the other fields say."""
    longitude, latitude, *_ = *re.split(r"\s*,\s*", coordinates), ""
    while keys := _place_keys(tuple(fields)):
        fields = {key: own for key, own in fields.items() if key not in keys}
    return {"latitude": latitude, "longitude": longitude} | fields


def _type_of(node: Node) -> str:
    return heading(node.fields.get("type", node.key))


def _is_on_a_map(node: Node) -> bool:
    return node.key == "Placemark" or _type_of(node) == "feature" or all(map(node.child, ("geometry", "properties")))


def _is_named(node: Node) -> bool:
    return "name" in map(heading, node.fields)


def _is_position_of(part: Node, whole: Node) -> bool:
    if part not in whole.children or part.in_a_list or _is_on_a_map(part):
        return False
    return bool(_POSITIONS.fullmatch(heading(part.key)) or (whole.fields and not _is_named(part)))


class _Finder:
    def __init__(self) -> None:
        self.placeless: list[Node] = []
        self.views: list[Node] = []

    def _on_a_map(self, node: Node) -> list[_Site]:
        """A feature or a placemark."""
        shape = node.child("geometry") or node.child("Point") or node.child("MultiGeometry")
        points = [
            each.fields["coordinates"]
            for each in (shape.walk() if shape else ())
            if _type_of(each) == "point" and each.fields.get("coordinates")
        ]
        about = replace(node, children=[each for each in node.children if heading(each.key) in _PROPERTIES])
        if node.key == "Placemark":  # its other fields are about its looks
            about.fields = {key: own for key, own in node.fields.items() if key in ("name", "description")}
        fields = _placed_at(points[0], _all_fields(about)) if len(points) == 1 else _all_fields(about)
        if _has_a_place(fields):
            return [_Site(node, fields)]
        self.placeless.append(node)
        return []

    def sites_in(self, node: Node) -> list[_Site]:
        if _is_on_a_map(node):
            return self._on_a_map(node)
        if "type" in node.fields and _type_of(node) == "point" and "coordinates" in node.fields:
            return [_Site(node, _placed_at(node.fields["coordinates"], {}))]
        if _VIEWS.fullmatch(heading(node.key)) and _has_a_place(node.fields) and not _is_named(node):
            self.views.append(node)
            return []
        found = {child: self.sites_in(child) for child in node.children}
        sites = [site for own in found.values() for site in own]
        if _has_a_place(node.fields):
            if len(sites) < 2:
                return [_Site(node, _all_fields(node))]
            self.views.append(node)
        if len(sites) == 1 and _is_position_of(sites[0].node, node):
            return [_Site(node, _all_fields(node, sites[0].node) | sites[0].fields)]
        kin = [child for child, own in found.items() if own and own[0].node is child]
        keys = {key for child in kin for key in child.fields}
        self.placeless += [
            child
            for child, own in found.items()
            if not own and keys & child.fields.keys() and not _is_on_a_map(kin[0]) and child not in self.views
        ]
        return sites


def _table_of(document: Document, sites: list[_Site], columns: Columns) -> Table:
    """Sites may spell a field differently. It is headed as the first spells it."""
    spellings: dict[str, str] = {}
    titles_of: dict[tuple[str, ...], list[str]] = {}
    for keys in dict.fromkeys(tuple(site.fields) for site in sites):
        titles = titles_of[keys] = [spellings.setdefault(heading(key), key) for key in keys]
        for column, (match, *_) in match_columns(keys, PLACE_COLUMNS).items():
            titles[match.place] = spellings.setdefault(f"{column} {match.unit}", titles[match.place])
    records = [dict(zip(titles_of[tuple(site.fields)], site.fields.values(), strict=True)) for site in sites]
    header = list(dict.fromkeys(title for titles in titles_of.values() for title in titles))
    keys_as_names = [site.node.key for site in sites if not site.node.in_a_list]
    if "name" not in match_columns(header, columns) and len(set(keys_as_names)) == len(sites):
        header.append("name")
        records = [record | {"name": key} for record, key in zip(records, keys_as_names, strict=True)]
    rows = [
        (site.node.line, [record.get(title, "") for title in header])
        for site, record in zip(sites, records, strict=True)
    ]
    matches = match_columns(header, columns)
    matches.pop("id", None)  # other files refer to these sites by their places, which ids of 1, 2, 3 … would shift
    if not matches.keys() >= PLACE_COLUMNS.keys():
        raise document.error(rows[0][0], f"a site needs a latitude and a longitude, and these have {listed(header)}.")
    table = Table.headed(document, ",", header, matches, rows)
    table.watch_numeric_columns()
    return table


def sites_in_markup(document: Document, columns: Columns) -> Table:
    """A site is whatever has a latitude and a longitude, with the fields of what it is the position of."""
    finder = _Finder()
    sites = finder.sites_in(xml_tree(document) if xml_root(document) else json_tree(document))
    if not sites:
        raise document.error(
            None,
            "it holds no sites: no points of GeoJSON or KML, and nothing with a latitude and a longitude under those "
            "names. Give a table of name,latitude,longitude.",
        )
    for nodes, what in ((finder.placeless, "what has no single point"), (finder.views, "the map's own view")):
        if nodes and (nodes is finder.placeless or not _is_on_a_map(sites[0].node)):
            names = (_all_fields(node).get("name") or node.key for node in nodes)
            where = (f"{excerpt(name)} on line {node.line}" for name, node in zip(names, nodes, strict=True))
            document.note(f"{what} is no site, and was passed over: {listed(where, 3)}.")
    return _table_of(document, sites, columns)
