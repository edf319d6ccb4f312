"""Opening and decoding the user's files."""

import codecs
from pathlib import Path

from ..errors import InputError, closest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, label: str) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        near = closest(path.name, [file.name for file in path.parent.glob("*")])
        hint = (
            f'Did you mean "{near}"?'
            if near
            else "Check the path; in a study it is relative to the study file."
        )
        raise InputError(f"{label}: no such file. {hint}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{label}: cannot be read: {getattr(error, 'strerror', error)}.") from None


def decode(content: bytes, label: str, fallback: str | None) -> str:
    """UTF-8, or UTF-16 or UTF-32 as marked; anything else in the `fallback` code page."""
    marked = [encoding for mark, encoding in _MARKS if content.startswith(mark)]
    place = "it"
    for encoding in marked[:1] or filter(None, ["utf-8-sig", fallback]):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            place = f"line {len(content[: error.start + 1].splitlines())}"
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{label}: {place} is not text in UTF-8. Save the file with that encoding.")
