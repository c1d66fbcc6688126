"""The words that count files use in their headings and cells. Patterns match the whole of a `key_of`."""

import re
import unicodedata

OPEN = ("", "*", ".", "-", "inf", "infinity", "∞", "na", "n/a")  # ways to leave the end of an interval open
YES_NO = dict.fromkeys(("1", "1.0", "yes", "true", "y"), True) | dict.fromkeys(("0", "0.0", "no", "false", "n"), False)
REMOVED = re.compile("removed|withdrawn")
SURVIVED = re.compile(
    r"right([ -]censored)?|suspen(ded|sion)s?|censored|surviv(ed|or|ors|ing)|(still )?(running|working)|ok|good|intact|"
    rf"pass(ed)?|alive|unfailed|(not|no) fail(ed|ures?)?|none|[scrp]|{REMOVED.pattern}"
)
FAILED = re.compile(r"(left|interval)([ -]censored)?|fail(ed|ures?)?|exact|dead|[fil]")
UNKNOWN = re.compile(r"unknown( cause| mode)?|unassigned|undetermined|\?")
TOTAL = re.compile(r"(grand |sub ?)?(totals?|totale|sum|summe|somme|gesamt|all)( \w+)?|σ")
CUMULATIVE = re.compile(r".*\b(cum(ul\w*)?|to date|so far|running total)\b.*")
UNIT_ID = re.compile(r"id|s ?n|(unit|item|serial|sample|specimen)( id| no| number| #)?")

_UNITS = "(kilo)?(second|minute|hour|hr|day|week|month|year|cycle|mile|kilometre|kilometer)s?|km|h"
UNIT_CELL = re.compile(rf"|-|\(.*\)|\[.*\]|{_UNITS}|s|d|pcs")
_NUMBER_OF = "((n|no|num|number|units|items|new) (of )?)?"
_ROLES = {
    "start": "(interval |time )?(start|lower|from|left|begin|lo|last inspect(ed|ion))( time| bound| limit)?",
    "end": "(interval |time )?(end|upper|to|right|stop|hi)( time| bound| limit| of interval)?",
    "time": f"t|age|life(time)?|duration|(\\w+ )?times?( \\w+)*|(test |operating )?({_UNITS})( to failure)?",
    "entering": f"units|items|n|sample size|{_NUMBER_OF}(entering|entered|at risk|on test|tested)",
    "count": f"counts?|freq(uency)?|number|qty|quantity|weight|d|events|{_NUMBER_OF}(fail(s|ed|ures?)?)( count)?",
    "removed": f"{_NUMBER_OF}(remov(ed|als)|withdraw(n|als)|suspen(ded|sions)|censored)",
    "left": f"{_NUMBER_OF}(surviv(ors|ing|ed)|remaining|(still )?(working|running)|still on test|passed|good|ok|alive)",
    "unknown": f"{_NUMBER_OF}(unknown|unassigned|undetermined)( causes?| modes?)?",
    "total": "(total|sum)( failures| failed)?",
    "label": "(failure )?(cause|mode|type|reason)( of failure)?|event|status|state|outcome|result|censor(ing)?( type)?",
    "lot": "(lot|batch|plant|site|group)( id| no| number| name)?",
    "ignored": f"|#|no|row|index|unnamed \\d+|(inspection|interval)( id| no| number| #)?|{UNIT_ID.pattern}|"
    "(\\w+ )?date|notes?|comments?|remarks?|operator",
}


def key_of(name: str) -> str:
    """A name with letter case, spacing and underscores evened out."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("_", " ").casefold().split())


def words_of(name: str) -> str:
    """A heading without its unit or punctuation: "Time (h)" is "time"."""
    name = re.sub(r"[(\[].*?[)\]]", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return key_of(re.sub(r"[^\w#]", " ", name))


def cause_in(name: str, causes: set[str]) -> str | None:
    """The key of the cause that a heading names, as "Surge", "surge (count)" and "surge failures" all do."""
    trimmed = re.sub(" (fail(s|ed|ures?)?|count)$", "", words_of(name))
    options = (key_of(name),) if CUMULATIVE.fullmatch(key_of(name)) else (key_of(name), trimmed)
    return next((key for key in options if key in causes), None)


def role_of(name: str, causes: set[str]) -> str:
    """What a heading alone suggests. One that is not recognised is taken for a cause."""
    if cause_in(name, causes):
        return "cause"
    words = words_of(name) or name
    words = re.sub(f"(?<=.) (in )?({_UNITS})$", "", words) if not re.fullmatch(_ROLES["time"], words) else words
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), "cause")


def unit_in(text: str) -> str | None:
    """The unit of time that a heading or a label names, in one spelling."""
    found = re.search(rf"\b({_UNITS})\b", key_of(text))
    unit = found[1].removesuffix("s") if found else ""
    return {"h": "hour", "hr": "hour", "kilometer": "km", "kilometre": "km"}.get(unit, unit) or None
