"""Bytes to text: by the encoding given, the one that the file marks, or the likeliest."""

import codecs
import re
from typing import NamedTuple

from salmonjax._errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = "cp1252"
# Those of the countries that have Pacific salmon, with the commoner first.
_CODE_PAGES = ("cp1251", "cp932", "cp949", "euc_jp", "gb18030", "koi8_r", "cp866", "mac_roman")
_RUSSIAN = ("cp1251", "koi8_r", "cp866")
_RUSSIAN_WORD = re.compile("(?i)(?![\u044a-\u044c])[\u0430-\u044f\u0451]+")
# The East Asian pages share their codes, so most words are words in all of them.
_RIVER = re.compile("[川江河천강]")
_PUNCTUATION = "\xa0\xab\xbb\u2013\u2014\u2116"
# These character sets list their everyday letters first, up to this leading byte.
_EVERYDAY = {
    "cp932": ("shift_jis", 0x98),
    "cp949": ("euc_kr", 0xC8),
    "euc_jp": ("euc_jp", 0xCF),
    "gb18030": ("gb2312", 0xD7),
}
_STRAY = re.compile(r"[\udc80-\udcff]")
_MOST_WORDS = 200
# Another script read as Windows-1252 comes out as runs of accents, or as signs inside words.
_GARBLED = re.compile(
    r"[^\x00-\x7f\xa0]{3}|[\xa1\xa2\xa4-\xa6\xa8\xac\xaf\xb6\xb8\xbf\u0192\u02c6\u02dc\u201a\u201e]"
    r"[^\W\d]|[a-z][\xc0-\xde\u017d\u0160]|(?<![A-Za-z])[^\x00-\x7f\xa0]{2}(?![A-Za-z])"
)


class Decoded(NamedTuple):
    """A file's text, with what was assumed to get it."""

    text: str
    notes: list[str]
    doubts: list[str]


def check_encoding(encoding: object) -> None:
    """Refuse a name that is not that of a text encoding."""
    try:
        b"a".decode(encoding, "ignore")  # type: ignore[arg-type]
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"encoding is {encoding!r}. Give a name such as utf-8, cp1252, cp1251 or cp932."
        ) from None


def decode(name: str, content: bytes, encoding: str | None) -> Decoded:
    """The text. A byte-order mark overrules `encoding`, which may be meant for another file."""
    marked = next((each for mark, each in _MARKS if content.startswith(mark)), None)
    unicode = _text(content, marked or _unmarked_utf16(content) or "utf-8")
    if encoding is not None and marked is None:
        # Other encodings almost never make valid UTF-8 of anything but ASCII.
        if unicode is not None and not content.isascii():
            return Decoded(unicode, [], [])
        if (text := _text(content, encoding) or unicode) is None:
            raise InputError(
                f"{name} is not text in the encoding {encoding}. Give another, or leave it out."
            )
        return Decoded(text, [], [])
    if unicode is not None:
        return Decoded(unicode, [], [])
    if (mixed := _mostly_utf8(content)) is not None:
        return Decoded(mixed, ["read the few bytes that are not UTF-8 as Windows-1252."], [])
    western = None if marked else _text(content, _WESTERN)
    if western is not None and not _GARBLED.search(western):
        return Decoded(western, ["not UTF-8, so read as Windows-1252."], [])
    guess = None if marked else _likeliest(content) or _WESTERN
    if guess is None or (text := _text(content, guess)) is None:
        raise InputError(
            f"{name} is neither a workbook nor text in an encoding that could be recognised. "
            "Name it with encoding=NAME (--encoding NAME), or save the table as CSV (UTF-8)."
        )
    rivals = [page for page in _spelled(content) if page != guess]
    others = "".join(f"; {page} gives {_first_word(content, page)!r}" for page in rivals)
    doubt = (
        f"is not UTF-8, so its encoding was guessed to be {guess}, which gives "
        f"{_first_word(content, guess)!r}{others}. Confirm or correct that with "
        f"encoding={guess!r} (--encoding {guess})."
    )
    return Decoded(text, [], [doubt])


def _first_word(content: bytes, page: str) -> str:
    """The first that is not ASCII."""
    word = re.search(r"[^\W\d]*[^\x00-\x7f]+[^\W\d]*", content.decode(page))
    return word[0][:40] if word else ""


def _text(content: bytes, encoding: str) -> str | None:
    try:
        text = content.decode(encoding)
    except UnicodeError:
        return None
    return None if re.search(r"[\x00-\x08]", text) else text


def _mostly_utf8(content: bytes) -> str | None:
    """The text of a UTF-8 file into which a few letters were pasted from a Western one."""
    text = content.decode("utf-8-sig", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if "\0" in text or not 0 < 10 * strays < len(re.findall(r"[^\x00-\x7f]", text)):
        return None
    return _STRAY.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode(_WESTERN, "replace"), text)


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[0:200:2].count(0), content[1:200:2].count(0)
    if max(even, odd) > len(content[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_spelled(text: str, page: str) -> bool:
    """Whether the words that are not ASCII could be those of the page's language."""
    words = re.findall(r"[^\x00-\x7f]+", re.sub(f"[{_PUNCTUATION}]", " ", text))
    if re.search(r"[a-z][^\x00-\x7f]+[a-z]", text):
        return False
    if page in _RUSSIAN:
        cased = all(word.islower() or word.istitle() or word.isupper() for word in words)
        return cased and all(map(_RUSSIAN_WORD.fullmatch, words))
    if page not in _EVERYDAY:
        return False
    charset, last_row = _EVERYDAY[page]
    codes = [letter.encode(charset, "ignore") for letter in "".join(words)]
    return all(len(code) == 2 and code[0] <= last_row for code in codes)


def _sample(content: bytes) -> bytes:
    """The words that are not ASCII. A table is mostly digits, which would swamp them."""
    words = dict.fromkeys(re.findall(rb"[^\x00-\x3f]*[\x80-\xff][^\x00-\x3f]*", content[: 2**20]))
    return b" ".join(list(words)[:_MOST_WORDS])


def _spelled(content: bytes) -> list[str]:
    """The code pages that make words of the text, those that make a river's name first."""
    sample = _sample(content)
    texts = {page: sample.decode(page, "ignore") for page in _CODE_PAGES}
    pages = [page for page, text in texts.items() if _is_spelled(text, page)]
    pages = [page for page in pages if _text(content, page) is not None]
    return sorted(pages, key=lambda page: not _RIVER.search(texts[page]))


def _likeliest(content: bytes) -> str | None:
    from charset_normalizer import from_bytes

    # A name or two is too little for statistics, but most wrong pages make no words of it.
    if spelled := _spelled(content):
        return spelled[0]
    pages = [page for page in _CODE_PAGES if _text(content, page) is not None]
    if not pages:
        return None
    sample = _sample(content)
    found = from_bytes(b" ".join([sample] * (1 + 64 // (len(sample) + 1))), cp_isolation=pages)
    sound = {page for match in found for page in match.could_be_from_charset if match.chaos < 0.1}
    return next((page for page in pages if page in sound), None)
