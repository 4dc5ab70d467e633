"""Tells in which legacy code page a header was saved, so that names in any script are kept.

A header has too few letters for a statistical detector. But its words are those of a recording, and in
the wrong code page its bytes make letters that are rare, or mixed in ways that no word is.
"""

import re
import unicodedata
from functools import lru_cache

# Time, channel, lead, abdomen, fetus, mother, signal and ECG, and the µ of µV.
_KNOWN_WORDS = re.compile(
    "\u03bcv|врем|канал|отвед|живот|абд|плод|мать|сигнал|экг|мкв|χρόν|καναλ|κανάλ|απαγωγ|κοιλι|σήμα"
    "|时间|通道|导联|腹|胎|母|信号|心电|時間|時刻|誘導|導聯|心電|チャン|시간|채널|복부|유도|태아|신호|심전도"
)
_LATIN = ("cp1252", "cp1250", "cp850")
_ALPHABETS = {"cp1251": "CYRILLIC", "cp1253": "GREEK"}
_COMMON_CODES = {  # of the characters in everyday use, in each double-byte code page
    "gbk": re.compile(rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]"),
    "cp932": re.compile(rb"[\x81-\x83\x88-\x98].", re.DOTALL),
    "cp949": re.compile(rb"[\xa1-\xa3\xa5\xb0-\xc8][\xa1-\xfe]"),
    "cp950": re.compile(rb"[\xa1-\xc6].", re.DOTALL),
}
_SIGNS = "µ°²³±×–—"
_MOST_BYTES = 4096  # of the words that are not ASCII: enough for any heading


@lru_cache(maxsize=1)  # each field of a header asks
def code_page_of(data: bytes) -> str:
    """The likeliest code page of text that is not UTF-8. Western European wins a tie."""
    words = b"\n".join(word for word in data.split() if not word.isascii())[:_MOST_BYTES]
    pages = (_LATIN[0], *_ALPHABETS, *_COMMON_CODES, *_LATIN[1:])
    return max(pages, key=lambda page: _score(words.decode(page, "replace"), page))


def _score(text: str, page: str) -> tuple[int, float]:
    """How many different known words there are, and the share of the other words that look like words."""
    known = set(_KNOWN_WORDS.findall(unicodedata.normalize("NFKC", text).lower()))
    words = [word for word in re.findall(r"[A-Za-z\x80-\uffff]+", text) if not word.isascii()]
    return len(known), sum(_is_plausible(word, page) for word in words) / max(len(words), 1)


def _is_plausible(word: str, page: str) -> bool:
    foreign = [letter for letter in word if not letter.isascii() and letter not in _SIGNS]
    if page in _COMMON_CODES:
        return all(_COMMON_CODES[page].fullmatch(letter.encode(page, "replace")) for letter in foreign)
    if page in _ALPHABETS:
        in_alphabet = all(unicodedata.name(letter, "").startswith(_ALPHABETS[page]) for letter in word)
        return in_alphabet and len(word) > 1 and (word[1:].islower() or word.isupper())
    accented = sum(not letter.isascii() for letter in word)
    return all(map(str.isalpha, foreign)) and (2 * accented <= len(word) or len(word) == 1)
