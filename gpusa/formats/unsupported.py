"""Files that gpusa does not read, named for what they are."""

import re

from gpusa.formats.orbits.markup import xml_root
from gpusa.formats.text import Document

_ELSE = "Export element sets (TLE or OMM) or ephemerides (OEM or STK .e) instead."
_SIGNS = {
    r"CCSDS_(?!OMM|OEM)([A-Z]{3})_VERS": "a CCSDS {}",
    r"RINEX VERSION / TYPE": "a RINEX file",
    r"\*+ Week +\d+ almanac": "a YUMA almanac",
    r"(?is)^\s*stk\.v\.\d.*?BEGIN +(\w+)": "an STK {} file",
    r'(?s)^\s*\[\s*\{.{0,500}"id"\s*:\s*"document"': "CZML",
    r'"type"\s*:\s*"Feature(?:Collection)?"': "GeoJSON",
    r"(?s)^\s*Target: \w+\s.*Observer": "a report of GMAT's ContactLocator, about ground stations",
    r"^H1 CPF": "a CPF prediction",
    r"\$\$SOE|JPL/HORIZONS": "a JPL Horizons table",
}


def refuse_unsupported(document: Document) -> None:
    head, root = document.text[:5000], xml_root(document)
    for sign, what in _SIGNS.items():
        if found := re.search(sign, head):
            raise document.error(None, f"this is {what.format(*found.groups())}, which gpusa does not read. {_ELSE}")
    if root not in (None, "omm", "ndm") and "MEAN_ANOMALY" not in head.upper():
        raise document.error(None, f"this is XML of the kind <{root}>, which gpusa does not read. {_ELSE}")
    if (
        re.match(r"\s*[\[{]", head)
        and len(head) > 200 * ("EPOCH" in head.upper())
        and not re.search("(?i)mean_?(motion|anomaly)|object_?name", head)
    ):
        raise document.error(None, f"this is JSON without OMM records or TLE lines. {_ELSE}")
