"""From a file to its text, whatever wrote it."""

import codecs
import stat
import warnings
from collections.abc import Collection
from pathlib import Path

from maintopt.instances.errors import InputError, InputWarning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "cp1256", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1257", "cp1258"),
    *("cp874", "cp932", "cp936", "cp949", "cp950"),
)
_SAVE_AS_UTF8 = "save it as UTF-8"


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(f"{path} is a folder; name a file in it")
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check its name and folder") from None
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    except ValueError as error:
        raise error if isinstance(error, InputError) else InputError(f"{path!r}: {error}") from None
    if len(content) > limit:
        raise InputError(f"{path} is past the limit of {limit / 1e6:g} MB for a file of its kind")
    return content


def decode(content: bytes, path: Path, known: Collection[str] = ()) -> str:
    """Unicode by its mark or its pattern; else the code page that spells the `known` texts."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:1000].count(0) > len(content[:1000]) / 20:
        even, odd = content[:1000:2].count(0), content[1:1000:2].count(0)
        encoding = "utf-16-le" if odd > even else "utf-16-be"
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


def _decode_code_page(content: bytes, path: Path, known: Collection[str]) -> str:
    import charset_normalizer

    clues = [text for text in known if not text.isascii()][:200]
    found = {page: sum(_spells(content, clue, page) for clue in clues) for page in _CODE_PAGES}
    pages = [page for page in _CODE_PAGES if found[page] == max(found.values())]
    certain = found[pages[0]] > 0
    if not certain:
        guesses = charset_normalizer.from_bytes(content[:100_000], cp_isolation=pages)
        best = guesses.best()
        western = any("cp1252" in guess.could_be_from_charset for guess in guesses)
        # Accents among Latin letters stand alone; in other scripts, whole words are not ASCII.
        words = bytes(byte > 127 for byte in content[:100_000]).count(b"\1\1\1")
        if best and (words or not western):
            pages.insert(0, best.encoding)
    for page in pages:
        try:
            text = content.decode(page)
        except UnicodeDecodeError:
            continue
        if not certain:
            doubt = f"{path} is not UTF-8 and was read as {page}; if names look wrong"
            warnings.warn(f"{doubt}, {_SAVE_AS_UTF8}", InputWarning, stacklevel=2)
        return text
    raise InputError(f"{path} is in no known encoding; {_SAVE_AS_UTF8}")


def _spells(content: bytes, clue: str, page: str) -> bool:
    try:
        return clue.encode(page) in content
    except UnicodeEncodeError:
        return False
