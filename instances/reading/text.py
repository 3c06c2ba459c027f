"""From a file to its text, whatever wrote it."""

import codecs
import re
import stat
import warnings
from collections.abc import Collection
from pathlib import Path

from maintopt.instances.errors import InputError, InputWarning

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's mark, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "cp1256", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1257", "cp1258"),
    *("cp874", "cp932", "cp936", "cp949", "cp950"),
)
"""Windows's code pages, in the order in which they are tried."""

_BYTES_FOR_UTF16 = 1_000
"""Without a byte-order mark, UTF-16 is told by the zero bytes among the first so many."""

_BYTES_FOR_GUESS = 100_000
"""A code page is guessed from the first so many bytes, as guessing is slow."""

_MOST_CLUES = 200
"""The most known names that are searched for in each code page."""

_SAVE_AS_UTF8 = "save it as UTF-8"


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a file of at most `limit` bytes. Any failure is an `InputError` with a remedy."""
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(f"{path} is a folder; name a file in it")
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check its name and folder") from None
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    except ValueError as error:  # such as a zero byte in the name
        raise InputError(f"{path!r}: {error}") from None
    if len(content) > limit:
        raise InputError(f"{path} is past the limit of {limit / 1e6:g} MB for a file of its kind")
    return content


def decode(content: bytes, path: Path, known: Collection[str] = ()) -> str:
    """Decode a file's bytes, and end every line with a plain line feed.

    If they are not Unicode, the code page is the one in which the `known` names appear.
    """
    encoding = _evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            where = f"byte {error.start} is not valid {encoding}"
            raise InputError(f"{path}: {where}; {_SAVE_AS_UTF8}") from None
        text = _decode_code_page(content, path, known)
    if "\0" in text:
        raise InputError(f"{path} is not a text file; {_SAVE_AS_UTF8} text")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _evident_encoding(content: bytes) -> str | None:
    """Name the Unicode encoding that a byte-order mark or a pattern of zeros shows, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:_BYTES_FOR_UTF16]
    if start.count(0) <= len(start) / 20:
        return None
    zeros_first = start[::2].count(0)
    zeros_second = start[1::2].count(0)
    return "utf-16-le" if zeros_second > zeros_first else "utf-16-be"


def _decode_code_page(content: bytes, path: Path, known: Collection[str]) -> str:
    """Decode by the code page that spells most `known` names, or else by a guess, with warning."""
    clues = [name for name in known if not name.isascii()][:_MOST_CLUES]
    spelt = {page: sum(_spells(content, clue, page) for clue in clues) for page in _CODE_PAGES}
    most_spelt = max(spelt.values())
    pages = [page for page in _CODE_PAGES if spelt[page] == most_spelt]
    is_certain = most_spelt > 0
    if not is_certain:
        guess = _guess_code_page(content[:_BYTES_FOR_GUESS], pages)
        if guess:
            pages.insert(0, guess)
    for page in pages:
        try:
            text = content.decode(page)
        except UnicodeDecodeError:
            continue
        if not is_certain:
            doubt = f"{path} is not UTF-8 and was read as {page}; if names look wrong"
            warnings.warn(f"{doubt}, {_SAVE_AS_UTF8}", InputWarning, stacklevel=2)
        return text
    raise InputError(f"{path} is in no known encoding; {_SAVE_AS_UTF8}")


def _guess_code_page(start: bytes, pages: list[str]) -> str | None:
    """Guess which of the `pages` a text is in. None means that the Western one will do."""
    import charset_normalizer

    guesses = charset_normalizer.from_bytes(start, cp_isolation=pages)
    best = guesses.best()
    may_be_western = any("cp1252" in guess.could_be_from_charset for guess in guesses)
    # Accents among Latin letters stand alone; in other scripts, whole words are not ASCII.
    has_foreign_words = re.search(rb"[\x80-\xff]{3}", start) is not None
    if best and (has_foreign_words or not may_be_western):
        return best.encoding
    return None


def _spells(content: bytes, clue: str, page: str) -> bool:
    """Tell whether the `clue` is in the content, as this code page would write it."""
    try:
        return clue.encode(page) in content
    except UnicodeEncodeError:
        return False
