"""Dates in their many spellings, as seconds since 2000. Day and month are never guessed."""

import calendar
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

from gpusa.errors import InputError
from gpusa.formats.text import excerpt
from gpusa.orbits.earth import DAY, seconds_of

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"[T ,_]{1,3}(\d{1,2}):( ?\d\d| \d|\d(?=:))(?::( ?\d\d?(?:[.,]\d*)?))? ?([AP]M)? ?"
    r"(?:Z|UTCG?|GMT)? ?(?:([+-])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE,
)
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\b")
SPREADSHEET_DAY_ZERO = seconds_of(datetime(1899, 12, 30, tzinfo=UTC))


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) < 57 else 1900)


def tle_epoch(year: int, day: float) -> float:
    """From the year's last two digits, and its day from 1."""
    return seconds_of(datetime(_year(f"{year:02}"), 1, 1, tzinfo=UTC)) + (day - 1) * DAY


def _day(text: str, order: str | None) -> datetime:
    if match := re.fullmatch(r"(\d{4})[/.-](\d\d?)[/.-](\d\d?)Z?", text):
        return datetime(int(match[1]), int(match[2]), int(match[3]), tzinfo=UTC)
    if match := re.fullmatch(r"(\d{4})-(\d{3})Z?", text):
        if not 1 <= int(match[2]) <= 365 + calendar.isleap(int(match[1])):
            raise ValueError
        return datetime(int(match[1]), 1, 1, tzinfo=UTC) + timedelta(int(match[2]) - 1)
    if match := _DAY_AND_MONTH.fullmatch(text):
        day, month = (match[3], match[1]) if order == "mdy" else (match[1], match[3])
        return datetime(_year(match[4]), int(month), int(day), tzinfo=UTC)
    months = [word[:3] for word in re.findall(r"[a-z]+", text.lower()) if word[:3] in _MONTHS]
    day, year = re.findall(r"\d+", text)
    if len(day) == 4:
        day, year = year, day
    (name,) = months
    return datetime(_year(year), _MONTHS.index(name) + 1, int(day), tzinfo=UTC)


def _seconds(text: str, order: str | None, days_suffice: bool) -> float:
    if re.fullmatch(r"\d{5}[.,]\d+", text) or (days_suffice and re.fullmatch(r"\d{5}", text)):
        return SPREADSHEET_DAY_ZERO + float(text.replace(",", ".")) * DAY
    if re.fullmatch(r"\d{8}T\d{6}.*", text):
        moment = datetime.fromisoformat(text)
        return seconds_of(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    if match := re.fullmatch(r"(\d{4})(\d{3})(\d\d)(\d\d)(\d\d\.\d*)", text):  # as Starlink's ephemerides have it
        text = "{}-{}T{}:{}:{}".format(*match.groups())
    clock = _CLOCK.search(text)
    if not clock and days_suffice:
        return seconds_of(_day(text, order))
    if not clock:
        raise ValueError
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hour > (12 if clock[4] else 23) or minute > 59 or second >= 61:
        raise ValueError
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4].upper() == "PM")
    offset = int(clock[5] + "1") * (int(clock[6]) * 3600 + int(clock[7] or 0) * 60) if clock[5] else 0
    return seconds_of(_day(text[: clock.start()], order)) + hour * 3600 + minute * 60 + second - offset


def _order(texts: Sequence[str], error: Callable[[int, str], InputError]) -> str | None:
    """A day over 12 anywhere in the column settles it."""
    dates = [(index, match) for index, text in enumerate(texts) if (match := _DAY_AND_MONTH.match(text))]
    for _, match in dates:
        if max(int(match[1]), int(match[3])) > 12:
            return "dmy" if int(match[1]) > 12 else "mdy"
    for index, match in dates:
        if int(match[1]) != int(match[3]):
            raise error(index, f"{match[0]} could be day/month or month/day. Give --date-order dmy or mdy.")
    return None


def parse_dates(
    texts: Sequence[str], order: str | None, error: Callable[[int, str], InputError], days_suffice: bool = False
) -> list[float]:
    """`error` makes the exception for the text at an index."""
    order = order or _order(texts, error)
    moments = []
    for index, text in enumerate(texts):
        try:
            moment = _seconds(" ".join(text.strip("\"' ")[:80].split()), order, days_suffice)
        except (ValueError, OverflowError):
            raise error(
                index, f"{excerpt(text)} is not a date with a time of day. Write it as 2026-04-27T10:38:42.298."
            ) from None
        if not -43 * 366 * DAY < moment < 200 * 366 * DAY:
            raise error(index, f"{excerpt(text)} lies outside the years 1957 to 2200.")
        moments.append(moment)
    return moments
