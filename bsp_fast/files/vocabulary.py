"""The words that count files use in their cells. Patterns match the whole of a `key_of`."""

import difflib
import re
import unicodedata

MISSING = frozenset({"", "*", ".", "-", "–", "—", "na", "n/a", "nan", "<na>", "null"})
OPEN_START = MISSING | {"-inf", "-infinity", "-∞", "inf", "infinity", "∞", "none"}
OPEN_END = MISSING | {"inf", "+inf", "infinity", "∞", "none", "-1"}  # WeibullR writes -1
YES = frozenset({"1", "1.0", "yes", "true", "y"})
NO = frozenset({"0", "0.0", "no", "false", "n"})

REMOVED = re.compile("removed|withdrawn")
PASSED = re.compile("ok|good|pass(ed)?")  # said of a unit, but also of an inspection
SURVIVED = re.compile(
    r"right([ -]?censored)?|susp(ended|ensions?)?|cens(or|ored)?|surviv(ed|or|ors|ing)|(still )?(running|working)|"
    rf"intact|alive|unfailed|(not|no) fail(ed|ures?)?|none|run[ -]?out|[scrp]|{PASSED.pattern}|{REMOVED.pattern}"
)
LEFT_CENSORED = re.compile("left([ -]?censored)?|l")
FAILED = re.compile(rf"{LEFT_CENSORED.pattern}|interval([ -]?censored)?|fail(ed|ures?)?|exact|dead|[fi]")
UNKNOWN = re.compile(r"unknown( cause| mode)?|unassigned|undetermined|\?")
DITTO = re.compile(r"""ditto|do\.|idem|dito|(same|as above|same as above)|-?["'“”„’〃]+-?""")
_UNFAILED = re.compile(
    r"(no|not|non|never|without|did ?n.t)\b.*\b(fail\w*|faults?|defects?|damage\w*|broken?)( found| seen| yet)?|"
    r"end of (the )?test|(test )?(ended|stopped|complete|completed|finished|terminated)|(still )?(in service|on test)"
)
_MISSPELT = 0.8  # of likeness: a letter or two off
TOTAL = re.compile(r"(grand |sub ?)?(totals?|totale|sum|summe|somme|gesamt|all)( \w+)?|σ")

TIME_UNITS = "(kilo)?(second|minute|hour|hr|day|week|month|year|cycle|mile|kilometre|kilometer)s?|km|h"
_SHORT_UNITS = {"s": "second", "sec": "second", "min": "minute", "d": "day", "wk": "week", "mo": "month", "yr": "year"}
_SHORT_UNIT = re.compile(rf"(?:.*[(\[])?({'|'.join(_SHORT_UNITS)})s?[)\]]?")
THOUSANDS = re.compile(r"[(\[] ?[x×*]? ?(1[,. ]?000|10\^?3)\b|\bthousands?\b|\bk ?(h|hrs?|hours)\b")
UNIT_CELL = re.compile(rf"-|\(.*\)|\[.*\]|{TIME_UNITS}|{'|'.join(_SHORT_UNITS)}|pcs")
STRESS_LEVEL = re.compile(r"[-+]?[\d.,]+ ?(°? ?[cfk]|deg ?[cf]|[km]?v|m?a|% ?(rh)?|[km]?pa|psi|bar|rpm)")
DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}([ t].*)?|\d\d?:\d\d(:\d\d)?")


def key_of(name: str) -> str:
    """A name with letter case, spacing and underscores evened out."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("_", " ").casefold().split())


def words_of(name: str) -> str:
    """A heading without its unit or punctuation: "Time (h)" is "time"."""
    name = re.sub(r"[(\[].*?[)\]]", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return key_of(re.sub(r"[^\w#]", " ", name))


def tells_fate(word: str) -> bool:
    return bool(SURVIVED.fullmatch(word) or FAILED.fullmatch(word))


def may_mean_survived(word: str) -> bool:
    """For a label that is not known: whether it would be rash to take it for a cause of failure."""
    misspelt = difflib.get_close_matches(word, ("suspended", "censored", "survived", "removed"), cutoff=_MISSPELT)
    return bool(misspelt or _UNFAILED.fullmatch(word))


def unit_in(text: str) -> str | None:
    """The unit of time that a heading or a label names, in one spelling."""
    found = re.search(rf"(?<![^\W\d])({TIME_UNITS})\b", key_of(text))
    if not found:
        short = _SHORT_UNIT.fullmatch(key_of(text))
        return _SHORT_UNITS[short[1]] if short else None
    unit = found[1].removesuffix("s")
    return {"h": "hour", "hr": "hour", "kilometer": "km", "kilometre": "km"}.get(unit, unit)
