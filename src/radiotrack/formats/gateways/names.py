"""The ids that gateways give to devices and to themselves."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable

MAX_ID_CHARACTERS = 200
NODE_PREFIX = "node:"  # of an ESPresense node that another hears
UNNAMED_NODE_PREFIX = "ibeacon:e5ca1ade-f007-ba11-0000-000000000000"  # the same, until the listener learns its name

_IDENTITY_KEY = re.compile(r"(?<=irk:)[0-9a-f]{13,}", re.IGNORECASE)  # 32 digits, unless a message cut it short


def public_id(device_id: str) -> str:
    """ESPresense names an enrolled phone by its identity key, which would let anyone follow it. Show a digest."""
    return _IDENTITY_KEY.sub(lambda key: hashlib.sha256(key[0].lower().encode()).hexdigest()[:12], device_id)


def is_usable_id(text: str) -> bool:
    """JSON can spell half of a surrogate pair, which no store or topic can hold."""
    return 0 < len(text) <= MAX_ID_CHARACTERS and (text.isascii() or not any("\ud800" <= c <= "\udfff" for c in text))


class NodeNames:
    """The companion writes `GameRoom` as game_room and the firmware as gameroom, so separators do not count."""

    def __init__(self, nodes: Iterable[str]) -> None:
        known = list(nodes)
        self._spellings: dict[str, str] = {}
        for spell in (_letters, str.lower, str):
            counts = Counter(map(spell, known))
            self._spellings |= {spell(node): node for node in known if spell(node) and counts[spell(node)] == 1}

    def find(self, name: str) -> str | None:
        """The known node that a gateway means by this name."""
        return self._spellings.get(name) or self._spellings.get(name.lower()) or self._spellings.get(_letters(name))


def _letters(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())
