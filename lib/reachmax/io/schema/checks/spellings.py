"""Finding names that differ only in ways that a reader would not notice."""

import html
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from urllib.parse import unquote

import pyarrow as pa

from reachmax.io.arrow import from_texts, is_text, pc

_ACCENTS = dict.fromkeys(range(0x300, 0x370))
_PLAIN = str.maketrans("‘’“”‐–—", "''\"\"---") | _ACCENTS
_GAP = re.compile(r" (?:(?<!\d )|(?!\d))")


def visible(name: str) -> str:
    """The name as it looks: in one Unicode form, with one kind of space, and without invisible characters."""
    if not name.isascii():
        name = "".join(char for char in name if unicodedata.category(char) != "Cf" and not "\ufe00" <= char <= "\ufe0f")
        name = unicodedata.normalize("NFKC", name)
    return " ".join(name.split())


def loose(name: str) -> str:
    """As `visible`, and without case, accents, escapes or gaps. A minus sign and a gap between digits stay."""
    name = visible(html.unescape(unquote(name))).casefold().removeprefix("www.")
    if not name.isascii():
        name = unicodedata.normalize("NFD", name).translate(_PLAIN)
    name = (name[:1] + name[1:].replace("-", " ")).replace("_", " ")
    return _GAP.sub("", name) if " " in name else name


def lookalikes(names: Sequence[str], known: pa.Array) -> list[str | None]:
    """For each name, the known one that looks the same, if there is just one."""
    looks = [visible(name) for name in names]
    if not is_text(known):
        return list(looks)  # A number has only one spelling, and the caller checks which names exist.
    is_near = pc.or_(pc.match_substring_regex(known, r"[^ -~]|^ | $|  "), pc.is_in(known, from_texts(looks)))
    by_look = defaultdict(list)
    for name in known.filter(is_near).to_pylist():
        by_look[visible(name)].append(name)
    return [by_look[look][0] if len(by_look[look]) == 1 else None for look in looks]
