"""Bytes in and out: bounded reading, decoding whatever an editor saved, and writing whole or not at all."""

import codecs
import os
import re
import secrets
import shutil
import time
from collections.abc import Iterable
from pathlib import Path

from ..model import checks
from ..model.errors import InputError, TooLargeError
from .spelling import is_plausible, other_reading

FilePath = str | os.PathLike[str]
HTML = (".html", ".htm")
CSV = (".csv",)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp850", "mac_roman")
_TOML_STRING_OR_COMMENT = re.compile(
    r'''""".*?"""|\'{3}.*?\'{3}|"(?:\\[^\n]|[^"\\\n])*"|'[^'\n]*'|#[^\n]*''', re.DOTALL
)
_UTF16_ZEROS = 0.25  # of the bytes: Latin text in UTF-16 has half, and other encodings have none
_REPLACE_PAUSES = (0.05, 0.2, 0.5)  # seconds; a virus scanner lets go of a file within these


def read_bytes(path: FilePath, most: int) -> bytes:
    checks.instance("path", path, str | os.PathLike, "a file's path")
    try:
        with open(path, "rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from error
    if len(data) > most:
        raise TooLargeError(f"is larger than the limit of {most // 10**6} MB; is it the right file?")
    return data


def decoded(data: bytes, names: Iterable[str] = ()) -> tuple[str, str]:
    """The text, and the name of its encoding. Among Windows code pages, the one that spells most of `names` wins."""
    marked = _evident_encoding(data)
    readings: dict[str, str] = {}
    wanted = [name.casefold() for name in names if not name.isascii()]
    for encoding in (marked,) if marked else ("utf-8", *_CODE_PAGES):
        try:
            readings[encoding] = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
        if encoding == "utf-8" or not wanted:
            break
    if not readings or "\0" in next(iter(readings.values())):
        raise InputError("is not a text file, or is damaged; save it again as UTF-8")
    encoding = max(readings, key=lambda each: len([name for name in wanted if name in readings[each].casefold()]))
    text = readings[encoding]
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), encoding


def _evident_encoding(data: bytes) -> str | None:
    """From a byte order mark, or from the zeros that UTF-16 has in every other byte."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) <= len(data) * _UTF16_ZEROS:
        return None
    return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"


def problem_text(data: bytes) -> tuple[str, tuple[str, ...]]:
    """The text of a TOML file, and any warning.

    Nothing in it says which code page it is in, so names that look garbled are refused, and those that may be get a
    warning.
    """
    text, encoding = decoded(data)
    if encoding.startswith("utf"):
        return text, ()

    def without_comment(match: re.Match[str]) -> str:
        return "" if match[0].startswith("#") else match[0]

    stated = _TOML_STRING_OR_COMMENT.sub(without_comment, text)
    for number, line in enumerate(stated.split("\n"), 1):
        if not is_plausible(line, encoding):
            raise InputError(
                f"is not in the UTF-8 encoding, and line {number} seems to be in a code page such as cp1250, cp1251 or "
                "cp932, which cannot be told apart safely; save it again as UTF-8"
            )
    if encoding == "cp1252" and (doubt := other_reading(stated)):
        warning = f"the problem file's encoding is not UTF-8, and is taken to be cp1252 (Western), but {doubt}"
        return text, (f"{warning}; save it again as UTF-8",)
    return text, ()


def check_writable(path: FilePath, inputs: Iterable[FilePath] = (), suffixes: tuple[str, ...] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or would replace another kind of file."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not an ordinary file")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: its folder does not exist")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: permission denied")
    if target.exists() and any(os.path.exists(source) and target.samefile(source) for source in inputs):
        raise InputError(f"cannot write {path}: it is one of the input files")
    if suffixes and target.exists() and target.stat().st_size and target.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: it exists, and does not end in {suffixes[0]}")


def write_whole(path: FilePath, text: str) -> None:
    check_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "x", encoding="utf-8", errors="backslashreplace", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        _replace(draft, target)
    except PermissionError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}; if it is open in another program, close it"
        ) from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses to replace a file while any program has it open."""
    for pause in _REPLACE_PAUSES:
        try:
            return os.replace(draft, target)
        except PermissionError:
            time.sleep(pause)
    return os.replace(draft, target)
