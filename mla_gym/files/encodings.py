"""Converting text in any common encoding to UTF-8. A guessed encoding comes with a warning."""

import codecs
import functools
import re
import string
import warnings

from mla_gym.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_SAMPLE = 1 << 16
# In East Asian code pages the second byte of a letter may be any from "@" up.
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][@-~\x80-\xff]*")
_HALF_WIDTH = re.compile("[\uff61-\uff9f]")
_CURE = "save it as UTF-8, or pass --encoding (for a tree, to mla-gym import)"


def to_utf8(data: bytes, source: object, encoding: str | None = None) -> bytes:
    """Text as valid UTF-8 without a byte-order mark.

    Args:
        data: The file's content.
        source: The file's name, for the warning.
        encoding: Used where the file has no byte-order mark, in place of a guess.
    """
    data = _decoded(data, source, encoding)
    if data.startswith(b"```"):  # copied from a chat or a README; its lines keep their numbers
        data = data.lstrip(b"`").lstrip(string.ascii_letters.encode()).rstrip().removesuffix(b"```")
    return data


def _decoded(data: bytes, source: object, encoding: str | None) -> bytes:
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data.removeprefix(codecs.BOM_UTF8), None
    encoding = _wide_encoding(data) or encoding
    if encoding:
        return _recode(data, encoding)
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return _recode_by_guess(data, source, error.start)
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; give one such as utf-8, cp1252 or gbk") from None
    except UnicodeError as error:
        line = _line_at(data, getattr(error, "start", 0))
        raise InputError(f"line {line} is not {encoding} text; {_CURE}") from None


def _recode_by_guess(data: bytes, source: object, first_bad: int) -> bytes:
    start = max(data.rfind(b"\n", 0, first_bad) + 1, first_bad - 200)
    sample, line = data[start : start + _SAMPLE], _line_at(data, first_bad)
    if sum(map(sample.count, range(9))) > len(sample) / 100 + 2:
        raise InputError("is not text; unpack it, or save it as CSV, JSON or xlsx")
    words = _FOREIGN_WORD.findall(sample)
    if _is_western(words):
        encoding, recoded = "cp1252", _recode_western(data)
    else:
        encoding = _likeliest(words, line)
        recoded = _recode(data, encoding)
    shown = b" ".join(_FOREIGN_WORD.findall(recoded[start : start + 400])[:1]).decode(errors="ignore")[:40]
    message = (
        f"{source} is not UTF-8; read as {encoding}, line {line} has {shown!r}. If that is wrong, {_CURE}"
    )
    warnings.warn(message, stacklevel=2)
    return recoded


def _is_western(words: list[bytes]) -> bool:
    """Western accents come in ones and twos among plain letters; other scripts come in longer runs.

    charset-normalizer cannot decide this: given a few Western names, it often picks cp1250.
    """
    unknown = [word for word in words if not _is_utf8(word)]
    runs = sum(bool(re.search(rb"[\x80-\xff]{3}|^[\x80-\xff]{2}$", word)) for word in unknown)
    unassigned = any(re.search(rb"[\x81\x8d\x8f\x90\x9d]", word) for word in unknown)
    return runs <= len(unknown) / 4 and not unassigned


def _recode_western(data: bytes) -> bytes:
    """As cp1252, run by run: a file that two programs have written to may be partly UTF-8."""

    @functools.cache
    def recode(run: bytes) -> bytes:
        return run if _is_utf8(run) else run.decode("cp1252", errors="replace").encode()

    return re.sub(rb"[\x80-\xff]+", lambda match: recode(match[0]), data)


def _likeliest(words: list[bytes], line: int) -> str:
    from charset_normalizer import from_bytes

    # The last word may be cut within a letter.
    guesses = from_bytes(b" ".join(words[:-1] if len(words) > 100 else words), cp_isolation=_CODE_PAGES)
    # Nearly any bytes pass for half-width katakana, which real files seldom have.
    best = min(guesses, key=lambda guess: bool(_HALF_WIDTH.search(str(guess))), default=None)
    if best is None:
        raise InputError(f"line {line} is not UTF-8, and its encoding cannot be told; {_CURE}")
    return best.encoding


def _is_utf8(word: bytes) -> bool:
    return word.decode(errors="ignore").encode() == word


def _line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1
