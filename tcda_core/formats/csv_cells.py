"""CSV cells of observations and fixes. Each parser raises ValueError with the end of a sentence about its cell."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tcda_core.formats.csv_output import restore
from tcda_core.observations.table import OK, PLATFORMS, VARIABLES

Parser = Callable[[str], Any]

_MISSING = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "nat", "<na>", "-", "--"))
_FILL_VALUES = (-999.0, -999.9, -9999.0, -99999.0)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_TIME = re.compile(
    r"(?P<year>\d{4})(?:[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)[T_ ] *|(?P<mm>\d\d)(?P<dd>\d\d)[T_ ]?)"
    r"(?:(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?P<clock>(?:\d\d){1,3}))"
    r" *(?P<half>AM|PM)? *(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<zone_hours>[01]\d):?(?P<zone_minutes>[0-5]\d)?)?",
    re.ASCII,
)


def parsers(mark: str) -> dict[str, Parser]:
    """The parser of each column, in a file with this decimal mark."""
    return {
        "time": parse_time,
        "lat": partial(_coordinate, hemispheres="NS", mark=mark),
        "lon": partial(_coordinate, hemispheres="EW", mark=mark),
        "pressure": partial(_optional, mark=mark),
        "variable": partial(_choice, choices=VARIABLES, default=None),
        "value": partial(parse_number, mark=mark),
        "error": partial(_error, mark=mark),
        "platform": partial(_choice, choices=PLATFORMS, default="other"),
        "station": restore,
        "report_type": partial(_code, mark=mark),
        "quality_mark": partial(_code, mark=mark),
        "offline_qc": _verdict,
        "height": partial(_optional, mark=mark),
    }


def parse_column(
    name: str, cells: pd.Series, parse: Parser, faults: dict[int, str], dtype: str | None = None, absent: Any = None
) -> pd.Series:
    """The column's values, with each distinct cell parsed once.

    A bad cell becomes `absent`, and its cause goes into `faults` under the index of each row that has none yet.
    """
    codes, distinct = pd.factorize(cells)
    values, causes = [], {}
    for code, cell in enumerate(distinct):
        try:
            values.append(parse(cell.strip()))
        except ValueError as error:
            values.append(absent)
            causes[code] = f"{name} {cell.strip()[:40]!r} {error}"
    bad = np.flatnonzero(np.isin(codes, list(causes)))
    for row in bad[np.argsort(codes[bad], kind="stable")]:
        faults.setdefault(int(cells.index[row]), causes[codes[row]])
    return pd.Series(values, dtype=dtype).take(codes).set_axis(cells.index)


def decimal_mark(separator: str, columns: Iterable[Iterable[str]]) -> str:
    """The mark that more numbers use. One such as 1,234 does not count, as its comma may group thousands."""
    text = "\n".join("\n".join(column) for column in columns)
    if "," not in text:
        return "."
    commas, points = (len(re.findall(rf"(?<!\d)0\{mark}\d|\{mark}(?!\d{{3}}(?!\d))\d", text)) for mark in ",.")
    return "," if commas > points or (commas == points and separator == ";") else "."


def parse_number(cell: str, mark: str = ".") -> float:
    if cell.lower() in _MISSING:
        return math.nan
    text = cell.replace("−", "-")
    if ("," if mark == "." else ".") in text:
        raise ValueError(f"is not a number with the file's decimal mark {mark!r} and no thousands separator")
    text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text)):
        raise ValueError("is not a number")
    return number


def parse_time(cell: str) -> datetime | None:
    """A time with the year first, as UTC. With the year last, the order of day and month would be a guess."""
    if cell.lower() in _MISSING:
        return None
    found = _TIME.fullmatch(cell.upper())
    if not found:
        raise ValueError("is not a date and hour with the year first, like 2008-09-10T06:00:00Z")
    clock = (found["clock"] or "").ljust(6, "0")
    hour, minute = int(found["hour"] or clock[:2]), int(found["minute"] or clock[2:4])
    second = float((found["second"] or clock[4:]).replace(",", "."))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "PM") if 1 <= hour <= 12 else -1
    zone = timedelta(hours=int(found["zone_hours"] or 0), minutes=int(found["zone_minutes"] or 0))
    try:
        month, day = int(found["month"] or found["mm"]), int(found["day"] or found["dd"])
        time = datetime(int(found["year"]), month, day, hour, minute, min(int(second), 59 + (second >= 61)))
        return time + timedelta(seconds=round(second) - time.second) + (zone if found["sign"] == "-" else -zone)
    except (ValueError, OverflowError):
        raise ValueError("is not a real date and time") from None


def _coordinate(cell: str, hemispheres: str, mark: str) -> float:
    """Signed degrees, or unsigned ones with their hemisphere: 75.5W."""
    sign = 1.0
    if found := re.fullmatch(rf"([\d.,]+) *°? *([{hemispheres}])", cell.upper()):
        cell, sign = found[1], 1.0 if found[2] == hemispheres[0] else -1.0
    degrees = sign * parse_number(cell.removesuffix("°"), mark)
    if abs(degrees) > 360.0:
        raise ValueError("is not a position in degrees")
    return degrees


def _optional(cell: str, mark: str) -> float:
    number = parse_number(cell, mark)
    return math.nan if number in _FILL_VALUES else number


def _verdict(cell: str) -> str:
    return OK if cell.lower() in _MISSING else unicodedata.normalize("NFKC", restore(cell)).lower().rstrip(".")


def _error(cell: str, mark: str) -> float:
    if (error := _optional(cell, mark)) <= 0:
        raise ValueError("is not positive; leave it empty for the default")
    return error


def _code(cell: str, mark: str) -> int | None:
    number = _optional(cell, mark)
    if math.isnan(number):
        return None
    if not number.is_integer() or not 0 <= number < 2**15:
        raise ValueError("is not a small whole number")
    return int(number)


def _choice(cell: str, choices: tuple[str, ...], default: str | None) -> str:
    name = re.sub(r"[\s-]+", "_", cell.lower())
    if name in choices:
        return name
    if default is None or name not in _MISSING:
        raise ValueError(f"is not one of {', '.join(choices)}")
    return default
