"""Users' text files, in whatever encoding their editor or spreadsheet chose."""

import codecs
import logging
import re
from pathlib import Path

from reliability.errors import InputError

log = logging.getLogger("betagrad")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LATIN_PAGES = ["cp1252", "cp1250"]
_OTHER_PAGES = ["cp1251", "cp1253", "cp1256", "cp932", "gbk", "cp949"]


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    try:
        if not path.is_file():
            raise InputError("is not a file." if path.exists() else "no such file. Check the path.")
        if path.stat().st_size > limit:
            raise InputError(f"the file is over the limit of {limit / 2**20:g} MiB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """The text of a file, with plain newlines and plain spaces."""
    raw = read_bytes(path, limit)
    errors, encoding = "strict" if encoding else "replace", encoding or _encoding(raw, path)
    try:
        text = raw.decode(encoding, errors)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"cannot be read as {encoding} ({error}). Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError("this is not a text file. Save it as UTF-8 text.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    plain = {0xFEFF: None, 0x200B: None, 0xA0: " ", 0x202F: " ", 0x2009: " ", 0x2212: "-"}
    plain |= {0xFF10 + digit: str(digit) for digit in range(10)} | {0xFF0E: "."}  # full width
    return text.translate(plain).rstrip("\x1a")


def _encoding(raw: bytes, path: Path) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    head = raw[:4096]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = raw.decode("utf-8", "replace")
    broken = text.count("\ufffd") - raw.count("\ufffd".encode())
    if not broken:
        return "utf-8"
    sound = len(text) - len(text.encode("ascii", "ignore")) - broken
    page = "utf-8" if sound > 2 * broken else _code_page(raw)
    log.warning(
        "%s is not all UTF-8; read as %s. If names look wrong, save it as UTF-8.", path, page
    )
    return page


def _code_page(raw: bytes) -> str:
    """Latin text has its accents one at a time; other scripts come in runs of high bytes."""
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^\s,;\"]*[\x80-\xff][^\s,;\"]*", raw[: 1 << 20]))
    runs = len(re.findall(rb"[\x80-\xff]{3}", words))
    pages = (
        _OTHER_PAGES
        if runs and 10 * runs > len(re.findall(rb"[\x80-\xff]", words))
        else _LATIN_PAGES
    )
    fits = from_bytes((words + b" ") * (1 + 256 // len(words)), cp_isolation=pages, threshold=1.0)
    if pages is _LATIN_PAGES and any("cp1252" in fit.could_be_from_charset for fit in fits):
        return "cp1252"
    best = fits.best()
    return best.encoding if best else "cp1252"
