"""What a heading alone says of its column.

A heading is read word by word, so "Hours Lower" and "lower_time" need no entry of their own. One with a word that is
not known here has no role, and the column's values or the caller must settle it.
"""

import re
from collections.abc import Set

from .roles import Role
from .vocabulary import TIME_UNITS, key_of, unit_in, words_of

_MEANINGS = {
    "start": "start|lower|from|left|begin|lo|xl|tl",
    "end": "end|upper|right|stop|hi|xr|tr",
    "time": f"t|times?|ttf|age|life(time)?|duration|distance|mileage|elapsed|{TIME_UNITS}",
    "number": "n|no|num|number|#|counts?|freq(uency)?|qty|quantity|weights?|wt",
    "items": "units|items|devices|parts|pieces",
    "failed": "fail(s|ed|ures?)?|rejects|deaths|events|d",
    "on test": "entering|entered|risk|tested|size|ss",
    "inspected": "inspected|examined|checked",
    "removed": "remov(ed|als)|withdraw(n|als)|suspen(ded|sions)|censored",
    "working": "surviv(ors|ing|ed)|remaining|working|running|passed|good|ok|alive",
    "unknown": "unknown|unassigned|undetermined",
    "cause": "causes?|modes?|reason|mechanism",
    "status": "event|status|state|outcome|result|cens(or|oring)?|delta|category",
    "lot": "lot|batch|plant|site|group",
    "": "of|in|at|to|or|f|s|new|still|test|operating|sample|interval|bound|limit|code|indicator|flag|type|id|name",
}
_PHRASES = {
    Role.TIME: "time (from|since|after) (the )?start( of test)?",
    Role.START: "last inspect(ed|ion)( time)?",
    Role.END: "(interval |time )?to( time)?",
    Role.REMOVED: "right censored",
    Role.UNITS: "n|units|items|((n|no|num|number|units|items) (of )?)?on test",
    Role.SURVIVORS: "((n|no|num|number|units|items) (of )?)?((still|left) on test|(not|non|un|never) ?failed)",
    Role.TOTAL: "(total|sum)( failures| failed)?",
    Role.STATUS: "type|f (or )?s",
    Role.CAUSE: "(failure|fault|defect) type|type of failure|fault|defect",
}
# What a heading counts, if it has just one of these meanings beside those of a number.
_COUNTED = {
    "failed": Role.COUNT,
    "on test": Role.UNITS,
    "inspected": Role.INSPECTED,
    "removed": Role.REMOVED,
    "working": Role.SURVIVORS,
}
_ANY_TIME = re.compile(r"(\w+ )?times?( \w+)*")
_UNIT_ID = re.compile(r"id|s ?n|(unit|item|serial|sample|specimen)( id| no| number| #)?")
_ASIDE = re.compile(
    rf"row( ?names?)?|obs|index|unnamed \d+|(inspection|interval)( id| no| number| #)?|{_UNIT_ID.pattern}|"
    r"(\w+ )?date|notes?|comments?|remarks?|operator|technician|inspector|engineer|signed|initials|(checked|tested) by"
)
_CUMULATIVE = re.compile(r"\b([ck]um|\w*[ck]umul\w*|to date|so far|running total)\b|累[計计積积]|누적|накоп")
_EXPOSURE = re.compile(rf"(device|unit|item|component) ?({TIME_UNITS})|exposure")
_SHARE = re.compile(r"%|\b(percent\w*|pct|fraction|proportion|ppm)\b")
_STRESS = re.compile(
    r"\b(temp\w*|celsius|kelvin|fahrenheit|deg ?(rees)? ?[cf]?|volt\w*|kv|stress|load|humidity|rh|pressure|current|"
    r"amps?|rpm|mpa|psi|kg)\b|°"
)
_READOUT = re.compile(
    rf"(?:(?:fail(?:s|ed|ures)?|rejects|readout) ?)?(?:(?:at|after|@|t) ?=? ?)?(\d[\d.,]*) ?[(\[]?({TIME_UNITS})?[)\]]?"
)


def meanings_of(heading: str) -> set[str]:
    """The meanings of a heading's words, with "?" for any that is not known."""
    found = set()
    for word in words_of(heading).split():
        found.add(next((meaning for meaning, pattern in _MEANINGS.items() if re.fullmatch(pattern, word)), "?"))
    return found - {""}


def role_of(heading: str, causes: Set[str]) -> Role | None:
    """`causes` are the keys of the problem's causes; a heading that is one of them is never taken for anything else."""
    if cause_in(heading, causes):
        return Role.BY_CAUSE
    words = words_of(heading)
    if _ASIDE.fullmatch(words):
        return Role.IGNORE
    if is_derived(heading) or words in ("no", "#"):  # "No." numbers the rows as often as it counts
        return None
    without_unit = re.sub(f"(?<=.) (in )?({TIME_UNITS})$", "", words)
    for role, pattern in _PHRASES.items():
        if re.fullmatch(pattern, without_unit):
            return role
    if re.fullmatch("read ?(out|point)", without_unit) and unit_in(heading):  # or else it may number the readouts
        return Role.TIME
    if _ANY_TIME.fullmatch(words) and not meanings_of(heading) & {"start", "end"}:
        return Role.TIME
    if is_stress(heading):
        return None
    return _role_of_meanings(meanings_of(heading), words)


def _role_of_meanings(meanings: set[str], words: str) -> Role | None:
    subject = meanings - {"number", "items"}
    if subject == meanings and (role := _role_of_uncounted(subject)):
        return role
    if subject == {"status"}:  # "number in state" and "n.event" count items, "n.censor" removals
        return Role.REMOVED if "cens" in words else Role.COUNT
    if subject == {"time"} and re.search("(number|no|n) of (cycles|hours|days)", words):
        return Role.TIME
    if not subject and "number" in meanings:
        return Role.UNITS if "items" in meanings else Role.COUNT
    if "unknown" in subject and subject <= {"unknown", "cause", "failed"}:
        return Role.UNKNOWN
    if subject == {"lot"} and not re.search("count|qty|quantity|units|in ", words):
        return Role.LOT
    if len(subject) != 1 or ("size" in words and "sample" not in words):
        return None
    return _COUNTED.get(subject.pop())


def _role_of_uncounted(subject: set[str]) -> Role | None:
    """Of a heading with no word for a number or for items: it may be a time or a label."""
    if "start" in subject and subject <= {"start", "time"}:
        return Role.START
    if "end" in subject and subject <= {"end", "time", "status"} and subject != {"end", "status"}:
        return Role.END
    if "time" in subject and subject <= {"time", "failed", "status"}:
        return Role.TIME
    if "cause" in subject and subject <= {"cause", "failed"}:
        return Role.CAUSE
    if "status" in subject and subject <= {"status", "failed"}:
        return Role.STATUS
    return None


def cause_in(heading: str, causes: Set[str]) -> str | None:
    """The cause that a heading names, as "Surge", "surge (count)" and "surge failures" all do."""
    if key_of(heading) in causes:
        return heading
    trimmed = re.sub(" (fail(s|ed|ures?)?|count)$", "", words_of(heading))
    return trimmed if trimmed in causes and not is_derived(heading) else None


def readout_in(heading: str) -> str | None:
    """The time in a heading such as "168 h", as it is written."""
    found = _READOUT.fullmatch(key_of(heading))
    return found[1] if found else None


def names_failures(heading: str) -> bool:
    """Whether a count's heading is about failures, as against whatever its row stands for."""
    return bool(re.search(r"fail|reject|death|^d$", words_of(heading)))


def may_count_row(heading: str) -> bool:
    """Whether it may be the items that a row stands for, as "n" and "units" may, but "units on test" may not."""
    return meanings_of(heading) <= {"number", "items"} and "test" not in key_of(heading)


def is_number_sign(heading: str) -> bool:
    return key_of(heading).rstrip(".") in ("no", "#")


def is_unit_id(heading: str) -> bool:
    return bool(_UNIT_ID.fullmatch(words_of(heading)))


def is_exposure(heading: str) -> bool:
    """Whether it is time added up over the items, as "device hours" is."""
    return bool(_EXPOSURE.fullmatch(words_of(heading)))


def is_cumulative(heading: str) -> bool:
    return bool(_CUMULATIVE.search(key_of(heading)))


def is_derived(heading: str) -> bool:
    """Whether it is worked out from the counts, as a running total or a percentage is."""
    return is_cumulative(heading) or bool(_SHARE.search(key_of(heading)) and not is_stress(heading))


def may_name_cause(heading: str) -> bool:
    """Not if it has a word for items that did not fail, or is made only of words with other meanings."""
    meanings = meanings_of(heading)
    if not heading or is_derived(heading) or meanings & {"removed", "working", "on test", "inspected", "status"}:
        return False
    return "?" in meanings or not meanings


def is_stress(heading: str) -> bool:
    return bool(_STRESS.search(key_of(heading)) or _STRESS.search(words_of(heading)))
