"""Users' text files, in whatever encoding their editor or spreadsheet chose."""

import codecs
import logging
import re
from collections.abc import Callable
from pathlib import Path

from reliability.errors import InputError

log = logging.getLogger("betagrad")

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Windows code pages: Western and Central European; then Cyrillic, Greek, Arabic, Japanese,
# Chinese and Korean.
_LATIN_PAGES = ["cp1252", "cp1250"]
_OTHER_PAGES = ["cp1251", "cp1253", "cp1256", "cp932", "gbk", "cp949"]
_EAST_ASIAN_PAGES = ["gbk", "cp932", "cp949", "cp950"]
_SIGNS = "°±×℃‰·′″²³（）％"  # that stand beside Greek letters in headers

# An encoding is guessed from the start of a file, so that a large file costs no more.
_UTF16_SAMPLE_BYTES = 4096
_CODE_PAGE_SAMPLE_BYTES = 2**20
# The detector needs some text to judge, so a shorter sample is repeated up to this length.
_MIN_DETECTOR_BYTES = 256

# Characters that look like plain ones, or like nothing, and what replaces each.
_PLAIN_CHARACTERS: dict[int, str | None] = {
    0xFEFF: None,  # byte order mark
    0x200B: None,  # zero-width space
    0x00A0: " ",  # no-break space
    0x202F: " ",  # narrow no-break space
    0x2009: " ",  # thin space
    0x2212: "-",  # minus sign
    0xFF0E: ".",  # full-width point
    **{0xFF10 + digit: str(digit) for digit in range(10)},  # full-width digits
}
_DOS_END_OF_FILE = "\x1a"
_REPLACEMENT_CHARACTER = "\ufffd"  # what decoding puts in place of bytes that it cannot read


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


def read_text(
    path: Path, limit: int, encoding: str | None = None, warn: Callable[[str], None] = log.warning
) -> str:
    """The text of a file, with plain newlines and plain spaces.

    Args:
        path: The file.
        limit: The largest size that is accepted, in bytes.
        encoding: The encoding, which the whole file must then fit. Without one it is guessed,
            and bytes that do not fit the guess are replaced.
        warn: What is told of a guess that may well be wrong.
    """
    raw = read_bytes(path, limit)
    if encoding:
        on_bad_bytes = "strict"
    else:
        encoding = _guess_encoding(raw, path, warn)
        on_bad_bytes = "replace"
    try:
        text = raw.decode(encoding, on_bad_bytes)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"cannot be read as {encoding} ({error}). Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError("this is not a text file. Save it as UTF-8 text.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.translate(_PLAIN_CHARACTERS).rstrip(_DOS_END_OF_FILE)


def _guess_encoding(raw: bytes, path: Path, warn: Callable[[str], None]) -> str:
    """The encoding of a file's bytes. A warning names it where the guess may well be wrong."""
    for mark, name in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return name

    # In UTF-16 each ASCII character has a zero byte: second if little-endian, first if big-endian.
    head = raw[:_UTF16_SAMPLE_BYTES]
    if head.count(0) > len(head) // 4:
        zeros_come_second = head[1::2].count(0) > head[::2].count(0)
        return "utf-16-le" if zeros_come_second else "utf-16-be"

    text = raw.decode("utf-8", "replace")
    replaced_before = raw.count(_REPLACEMENT_CHARACTER.encode())
    unreadable = text.count(_REPLACEMENT_CHARACTER) - replaced_before
    if not unreadable:
        return "utf-8"

    # A file that is UTF-8 but for a few bytes has far more readable accents than unreadable ones.
    non_ascii = len(text) - len(text.encode("ascii", "ignore"))
    readable = non_ascii - unreadable
    encoding = "utf-8" if readable > 2 * unreadable else _guess_code_page(raw)
    warn(f"{path} is not all UTF-8; read as {encoding}. If names look wrong, save it as UTF-8.")
    return encoding


def _guess_code_page(raw: bytes) -> str:
    """The Windows code page that best fits the words with a high (non-ASCII) byte in them."""
    from charset_normalizer import from_bytes

    word_with_high_byte = rb"[^\s,;\"]*[\x80-\xff][^\s,;\"]*"
    words = b" ".join(re.findall(word_with_high_byte, raw[:_CODE_PAGE_SAMPLE_BYTES]))

    if page := _page_with_greek_symbols(words):
        return page

    # Latin text has its accents one at a time; other scripts come in runs of high bytes.
    runs_of_three = len(re.findall(rb"[\x80-\xff]{3}", words))
    is_latin = not runs_of_three or 10 * runs_of_three <= len(re.findall(rb"[\x80-\xff]", words))
    pages = _LATIN_PAGES if is_latin else _OTHER_PAGES

    repeats = 1 + _MIN_DETECTOR_BYTES // len(words)
    fits = from_bytes((words + b" ") * repeats, cp_isolation=pages, threshold=1.0)
    if is_latin and any("cp1252" in fit.could_be_from_charset for fit in fits):
        return "cp1252"
    best = fits.best()
    return best.encoding if best else "cp1252"


def _page_with_greek_symbols(words: bytes) -> str | None:
    """The East Asian code page in which the words have Greek letters and signs, and nothing else.

    Headers such as ρ and σn give a detector too little to go by: each is two bytes, which look
    like two accented letters.
    """
    for page in _EAST_ASIAN_PAGES:
        symbols = re.sub(r"[\x00-\x7f]", "", words.decode(page, "replace"))
        if re.fullmatch(f"[Α-ω{_SIGNS}]+", symbols) and re.search("[Α-ω]", symbols):
            return page
    return None
