"""Whether text from a Windows code page was decoded by the right one, judged by its spelling.

Nearly any bytes decode as cp1252: Polish "zużycie" becomes "zu¿ycie", and Russian "износ" becomes "èçíîñ". Western
words have few accents in a row, and use the letters whose bytes mean others in cp1250 only in certain places.
"""

import re

_LETTER = r"[^\W\d_]"
_CONSONANT = "[bcçdfghjklmnpqrstvwxz]"
_SIGNS = (
    "[°µ²±×€§®©™«»·\xa0]",
    r"(?<=m)³(?![^\W\d])|(?<=[\dn.])[ºª](?![^\W\d])|\bº(?=[cf]\b)|(?<![^\W\d])[£¥¼½¾](?![^\W\d])",
    r"(?<=[a-z\d ])[–—](?=[a-z\d ])|(?<=[a-z])[’´…]|[“„‘](?=[^“”‘’]+[“”’])|(?<=[\w.])[“”’](?!\w)",
)
_WESTERN = (
    "[áâäçéëíîóôöúüýßàå]",  # the same in cp1250, or rare there
    f"[šž](?={_LETTER}{{2}})|(?<={_LETTER})[šž]",
    rf"(?<![aeoyáéíý])è(?={_CONSONANT}{{1,2}}e|s\b)|(?<={_CONSONANT})è(?={_CONSONANT}|\b)",
    r"(?<!i)ê(?=ch|[lmnpqstv])",
    rf"(?<={_CONSONANT})[ìò]\b|(?<={_CONSONANT})ò(?={_CONSONANT})|(?<=[io])ù\b",
    "(?<=[aeiouyáéíóúýæö])ð|(?<=[aeiouyáéíóúýæö][fgr])ð",  # Icelandic and Faroese
    rf"\bþ(?={_LETTER})|þ(?=[aáoóuúyæöjrv])|(?<={_CONSONANT})þ(?=[éý])",
    "(?<![aeiouáéíý])[øæ](?![aeiouáéí])",
    rf"ã(?=[eo])|õ(?=e)|ñ(?=[aeiouáéíóú])|œ(?=[iu])|(?<=[aeiouéí])ï(?={_LETTER})|(?<=[cflmors])û(?=[clrt])",
)
# cp1250 is reached only through bytes that cp1252 lacks, which Czech, Polish and Slovak letters have.
_PLAUSIBLE = {
    "cp1252": re.compile("|".join([*_SIGNS, *_WESTERN])),
    "cp1250": re.compile("|".join([*_SIGNS, f"(?<={_LETTER}){_LETTER}|{_LETTER}(?={_LETTER}{{2}})"])),
}
_ACCENTED = r"[^\W\x00-\x7f²³µºª¼½¾]"
_FOREIGN_WORD = re.compile(rf"{_ACCENTED}{{4}}|\b(?![àáéèí] |ø ?\d){_ACCENTED}+\b")

_LOOK_ALIKES = {"cp1250": "Central European", "cp1254": "Turkish"}  # their words can pass for Western ones


def other_reading(text: str) -> str | None:
    """For text that was read as cp1252: a word that another code page spells differently, told in a few words."""
    for word in re.findall(r"[^\x00-@\[-`{-\x7f]+", text):
        for encoding, name in _LOOK_ALIKES.items():
            other = word.encode("cp1252").decode(encoding, errors="ignore")
            if other != word and len(other) == len(word) and other.isalpha():
                return f"{word!r} would be {other!r} in {encoding} ({name})"
    return None


def is_plausible(text: str, encoding: str) -> bool:
    if text.isascii():
        return True
    text = text.lower()
    if encoding not in _PLAUSIBLE or _FOREIGN_WORD.search(text):
        return False
    return _PLAUSIBLE[encoding].sub("", text).isascii()
