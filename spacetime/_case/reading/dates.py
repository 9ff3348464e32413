"""Dates with times, as people, spreadsheets and pandas write them."""

from __future__ import annotations

import datetime as dt
import re

from spacetime._base.tables.numbers import clock_minutes

LIKE_A_DATE = re.compile(r"\d{4}[-/.]\d{1,2}[-/.]\d|\d{1,2}[-/.]\d{1,2}[-/.]\d\d(\d\d)?\b(?![.,])")
# The year must come first, because 04/05/2026 may be in April or in May.
_DATED = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:T| +)(.{4,30}?) ?(Z|[+-]\d\d(?::?\d\d)?)?")


def date_and_time(text: str) -> dt.datetime | None:
    """Return "2026-05-04 14:30" to the nearest second, with its UTC offset if it has one."""
    match = _DATED.fullmatch(text)
    if not match or (minutes := clock_minutes(match[4])) is None or minutes > 1440:
        return None
    try:
        zone = dt.time.fromisoformat(f"00:00{match[5] or ''}").tzinfo
        day = dt.datetime(int(match[1]), int(match[2]), int(match[3]), tzinfo=zone)
        return day + dt.timedelta(seconds=round(minutes * 60))
    except (ValueError, OverflowError):
        return None
