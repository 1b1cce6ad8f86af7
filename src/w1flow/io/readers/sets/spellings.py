"""Names of one recording that spell its time in several ways: 0.5s and 1s, 45min and 1h, 31Jan and 01Feb."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date

from w1flow.io.readers.sets.clocks import DURATION, duration_seconds
from w1flow.io.readers.sets.listing import NUMBER, stem, template

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH = "(?<![a-z])(?P<month>" + "|".join(f"{month}|{month[:3]}" for month in _MONTHS) + "|sept)(?![a-z])"
_DAY, _YEAR, _GAP = r"(?P<day>[0-3]?\d)(?!\d)", r"(?P<year>(?:19|20)\d\d)", r"[-_., ]{0,2}"
# Each is tried on all names, in this order.
_DATES = (
    rf"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}",
    rf"{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}",
    rf"{_MONTH}{_GAP}{_DAY}{_GAP}{_YEAR}",
    rf"{_DAY}(?P<gap>[-. ]?){_MONTH}(?P=gap)(?P<year>\d\d)",
    rf"{_DAY}[-. ]?{_MONTH}",
    rf"{_MONTH}{_GAP}{_DAY}",
)
_DATE_FORMS = [re.compile(rf"(?<!\d){form}(?!\d)", re.IGNORECASE) for form in _DATES]
_HAS_MONTH = re.compile(_MONTH, re.IGNORECASE)
_SPAN = re.compile(rf"(?<!\d)(?<!\d\.)(?=[\d.]+ ?[dhms]){DURATION}(?!\d)", re.IGNORECASE)
_DECIMAL = re.compile(r"(?<!\d)(?<!\d\.)(?!0\d)\d+(?:\.\d+)?(?!\.?\d)")  # 007 is a counter
_MARK = "<time>"

#: What `spelled_alike` can read, for a pattern's field.
SPELLED_DATE = "|".join(re.sub(r"\(\?P<\w+>", "(?:", form).replace("(?P=gap)", "[-. ]?") for form in _DATES)


def respelled(names: Sequence[str]) -> list[str]:
    """File names with their stems `spelled_alike`."""
    stems = spelled_alike([stem(name) for name in names])
    return [f"{short}.{name.rpartition('.')[2]}" for short, name in zip(stems, names, strict=True)]


def spelled_alike(texts: Sequence[str]) -> Sequence[str]:
    """The texts with their changing dates in figures, their durations in one unit, and their decimals written out."""
    rewritten = _with_dates_in_figures(texts)
    for form, rewrite in ((_SPAN, _in_seconds), (_DECIMAL, _with_decimals)):
        if _are_alike(rewritten):
            return rewritten
        rewritten = _rewritten(rewritten, form, rewrite)
    # If they still differ, it is in something else, such as a plate's row.
    return rewritten if _are_alike(rewritten) else texts


def _are_alike(texts: Sequence[str]) -> bool:
    return len({NUMBER.sub("#", text).lower() for text in texts}) == 1


def spelled_sets(names: Sequence[str]) -> dict[str, list[str]]:
    """The sets that only become one when they are respelled, by what their names share."""
    by_template = defaultdict(list)
    for name in names:
        by_template[template(name)].append(name)
    alike = defaultdict(list)
    for group in by_template.values():
        alike[_without_spelling(group[0])].append(group)
    sets = {}
    for shared, groups in alike.items():
        joined = [name for group in groups for name in group]
        plain = respelled(joined) if len(groups) > 1 else []
        if len(set(map(template, plain))) == 1 and len(set(plain)) == len(joined):
            sets[shared] = joined
    return sets


def _without_spelling(name: str) -> str:
    short = stem(name)
    for form in _DATE_FORMS:
        short = form.sub(_MARK, short)
    short = _SPAN.sub(lambda span: span[0] if duration_seconds(span.groupdict()) is None else _MARK, short)
    return template(f"{_DECIMAL.sub('0', short)}.{name.rpartition('.')[2]}")


def _with_dates_in_figures(names: Sequence[str]) -> Sequence[str]:
    for form in _DATE_FORMS if _HAS_MONTH.search(names[0]) else ():
        found = [match for match in map(form.search, names) if match]
        if len(found) == len(names) and (days := _days(found)):
            if not _tell_time(days, is_unmistakable=form in _DATE_FORMS[1:3]):
                break
            return [
                f"{at.string[: at.start()]}{day}{at.string[at.end() :]}"
                for at, day in zip(found, days, strict=True)
            ]
    return names


def _tell_time(days: list[date], *, is_unmistakable: bool) -> bool:
    """Without a year after it, the day may be a counter, as in may_1, may_2 and jan_1, jan_2."""
    firsts = {day.month: day.day for day in sorted(days, reverse=True)}
    return len(set(days)) > 1 and (is_unmistakable or (len(firsts) > 1 and max(firsts.values()) > 1))


def _days(found: list[re.Match[str]]) -> list[date] | None:
    months = [[month[:3] for month in _MONTHS].index(at["month"][:3].lower()) + 1 for at in found]
    days = [int(at["day"]) for at in found]
    if "year" in found[0].re.groupindex:
        years = [
            int(at["year"].rjust(4, "0")) % 100 + (1900 if at["year"][:-2] == "19" else 2000) for at in found
        ]
    else:  # A recording is shorter than half a year, so December comes before January.
        year = 2004 if (2, 29) in zip(months, days, strict=True) else 2002
        years = [year - (month - min(months) > 6) for month in months]
    try:
        return list(map(date, years, months, days))
    except ValueError:
        return None


def _in_seconds(span: re.Match[str]) -> str:
    seconds = duration_seconds(span.groupdict())
    return span[0] if seconds is None else f"{seconds:.6f}s"


def _with_decimals(number: re.Match[str]) -> str:
    return f"{float(number[0]):.6f}"


def _rewritten(
    names: Sequence[str], form: re.Pattern[str], rewrite: Callable[[re.Match[str]], str]
) -> list[str]:
    """Rewrite the first, second or later match in all names, if it is not spelled alike in all."""
    rows = [list(form.finditer(name)) for name in names]
    rewritten = list(names)
    for column in reversed(list(zip(*rows, strict=False))):
        if len({NUMBER.sub("#", match[0]) for match in column}) > 1:
            rewritten = [
                name[: match.start()] + rewrite(match) + name[match.end() :]
                for name, match in zip(rewritten, column, strict=True)
            ]
    return rewritten
