"""Kinds of value that only a run's settings have."""

import codecs
from collections.abc import Mapping
from datetime import UTC, datetime
from numbers import Integral
from typing import Any

from gpusa.options import Kind, real, whole


def _moment(value: Any) -> str:
    moment = value if isinstance(value, datetime) else datetime.fromisoformat(str(value).strip())
    if not 1957 <= moment.year <= 2200:
        raise ValueError
    return (moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)).isoformat().replace("+00:00", "Z")


def _budget(value: Any) -> str:
    text = str(value).strip().lower()
    if text.endswith("n"):
        return f"{real(0, open_ends=True).parse(text[:-1] or 1):.12g}n"
    return str(whole(1).parse(value))


def _encoding(value: Any) -> str:
    "".encode(value)  # refuses codecs that are not text encodings
    return codecs.lookup(value).name


def _satellites(value: Any) -> str:
    items = [value] if isinstance(value, str | Integral) else list(value)
    if isinstance(value, Mapping) or not all(
        isinstance(each, str | Integral) and not isinstance(each, bool) for each in items
    ):
        raise TypeError
    return ",".join(map(str, items))


MOMENT = Kind(_moment, "an ISO 8601 time such as 2021-01-30T12:00:00Z", "ISO8601", "str | datetime")
BUDGET = Kind(_budget, "a count such as 118, or a multiple of the satellites such as 1.8n", "118|1.8n", "int | str")
ENCODING = Kind(_encoding, "a text encoding such as cp1252", "NAME")
SATELLITES = Kind(_satellites, "a list of indices or names", "LIST", "str | int | Iterable[int | str]")
