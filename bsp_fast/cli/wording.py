"""Errors in the command's own terms: flags and problem-file keys, in place of Python's arguments and classes."""

from ..model.errors import InputError, Option, Wording

_FLAGS = {
    "confidence": "--confidence",
    "gap": "--gap",
    "method": "--method",
    "rng": "--seed",
    "times": "--times",
    "tolerance": "--tolerance",
    "truth": "--truth",
    "workers": "--workers",
}
_ALSO_KEYS = ("confidence", "times")  # of a problem file
_RULES = {  # any other rule goes by the name of its class
    "BayesRule": "the Bayes rule (no [rule] table)",
    "SequentialRule": "the sequential rule",
    "ReliabilityRule": "the reliability rule (mission_time)",
    "CountRule": "the count rule (max_failures)",
}


def worded(error: Exception) -> str:
    return error.worded(_spelled) if isinstance(error, InputError) else str(error)


def with_keys(parts: Wording) -> Wording:
    """For an error about a problem file's values: a name is then the file's key, and not the flag."""
    return tuple(str(part) if isinstance(part, Option) and part.name in _ALSO_KEYS else part for part in parts)


def _spelled(option: Option) -> str:
    if option.name == "rule":
        return _RULES.get(str(option), str(option))
    if option.name not in _FLAGS:
        return str(option)
    flag = _FLAGS[option.name]
    return flag if option.value is None else f"{flag} {option.value}"
