"""A column of a user's table as categories, in which one thing may be spelt in several ways."""

import re
import unicodedata
from itertools import combinations

from reliability.tables.remarks import listed
from reliability.tables.table import Table
from surrogates.data.dataset import MAX_CATEGORIES

_LEAST_LETTERS_FOR_A_SLIP = 5  # shorter words that differ in one letter are mostly different words


def categories_of(table: Table, name: str) -> list[str]:
    """A column's texts, with "" for none. Those that differ only in letter case become one.

    The table's remarks say so, and warn of categories that are spelt nearly alike.
    """
    texts = table.categories(name)
    first_spelling: dict[str, str] = {}
    categories = [first_spelling.setdefault(text.casefold(), text) for text in texts]

    joined = sorted({pair for pair in zip(categories, texts, strict=True) if pair[0] != pair[1]})
    if joined:
        table.remarks.warn(
            f"In '{name}', texts that differ only in letter case are one category: "
            f"{_in_words(joined)}."
        )
    distinct = [text for text in first_spelling.values() if text]
    if len(distinct) <= MAX_CATEGORIES:
        twins = [pair for pair in combinations(distinct, 2) if _are_near_twins(*pair)]
        if twins:
            table.remarks.warn(
                f"In '{name}', these are kept apart, though they may be one category: "
                f"{_in_words(twins)}. If they are, spell them alike."
            )
    return categories


def _in_words(pairs: list[tuple[str, str]]) -> str:
    return listed([f"'{first}' and '{second}'" for first, second in pairs])


def _are_near_twins(first: str, second: str) -> bool:
    """Whether two texts differ only in accents, spaces and punctuation, or by a slip in a word."""
    if re.findall(r"\d+", first) != re.findall(r"\d+", second):
        return False
    first_words = _plain_words(first)
    second_words = _plain_words(second)
    if "".join(first_words) == "".join(second_words):
        return bool(first_words)
    if len(first_words) != len(second_words):
        return False
    pairs = [pair for pair in zip(first_words, second_words, strict=True) if pair[0] != pair[1]]
    return len(pairs) == 1 and _is_one_slip(*pairs[0])


def _plain_words(text: str) -> list[str]:
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    without_accents = "".join(one for one in decomposed if not unicodedata.combining(one))
    return re.findall(r"[^\W_]+", without_accents)


def _is_one_slip(first: str, second: str) -> bool:
    """Whether one letter is wrong, added or dropped, or two neighbours have changed places."""
    if max(len(first), len(second)) < _LEAST_LETTERS_FOR_A_SLIP:
        return False
    while first and second and first[0] == second[0]:
        first, second = first[1:], second[1:]
    while first and second and first[-1] == second[-1]:
        first, second = first[:-1], second[:-1]
    return max(len(first), len(second)) == 1 or (len(first) == 2 and first == second[::-1])
