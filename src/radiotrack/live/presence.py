"""When a device was last really heard, and how long a silence means that it has left."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from radiotrack.diagnosis.hearing import FROZEN_REPEATS, FROZEN_S
from radiotrack.live.records import Record
from radiotrack.readings import Kind

AWAY_S = 120.0  # the shortest timeout, unless one is set
LONGEST_AWAY_S = 3600.0  # and a longer gap is an absence, whatever came before it
MISSED_GAPS = 3  # two adverts in a row may be lost
# A gap belongs to a device's rhythm if it was only briefly heard before it. After a longer spell it has been away.
BRIEF_S = 30.0
# A tag that wakes when it is moved goes back to its rhythm afterwards, unlike a device that is heard for longer.
AWAKE_S = 600.0
KEPT_GAPS = 10

_RSSI = int(Kind.RSSI)


@dataclass(slots=True)
class _Link:
    """One anchor's run of equal signal strengths."""

    value: float
    since_s: float
    last_s: float
    repeats: int = 1
    longest: int = 0  # of the earlier runs
    is_frozen: bool = False

    def add(self, value: float, received_s: float) -> None:
        self.last_s = received_s
        if value != self.value:
            self.longest = self.longest if self.is_frozen else max(self.longest, self.repeats)
            self.value, self.since_s, self.repeats, self.is_frozen = value, received_s, 1, False
            return
        self.repeats += 1
        # A link that has always flickered is frozen sooner than one that may simply be quiet.
        if self.repeats >= min(max(FROZEN_REPEATS // 2, 3 * self.longest), FROZEN_REPEATS):
            self.is_frozen |= received_s - self.since_s >= FROZEN_S


class Presence:
    """Times are the service's own, whatever times the readings carry."""

    def __init__(self, heard_s: float, learnt: Mapping[str, Any] | None = None) -> None:
        learnt = learnt or {}
        self.heard_s = heard_s
        self.listening_s = -math.inf  # silence before this time says nothing, since nobody was listening
        self.ignored: tuple[float, set[str | None]] = (-math.inf, set())  # when only frozen anchors last reported it
        self.rhythm_s = AWAY_S  # the timeout that suits the device
        self._gaps_s = deque[float](learnt.get("gaps", ()), KEPT_GAPS)
        self._spell_s: float = learnt.get("spell", heard_s)  # when it was first heard after the last gap
        self._sure_s = heard_s  # of the last reading that cannot turn out to have been frozen
        self._links: dict[str | None, _Link] = {
            anchor: _Link(math.nan, heard_s, heard_s) for anchor in learnt.get("links", ())
        }
        for anchor, value in learnt.get("frozen", {}).items():
            self._links[anchor] = _Link(value, heard_s, heard_s, is_frozen=True)
        self._follow_rhythm()

    def learnt(self) -> dict[str, Any]:
        """What a restart must not forget, as JSON values."""
        learnt: dict[str, Any] = {"gaps": list(self._gaps_s), "spell": self._spell_s}
        if frozen := {anchor: link.value for anchor, link in self._links.items() if link.is_frozen}:
            learnt |= {"frozen": frozen, "links": list(self._links)}
        return learnt

    def silent_s(self, now_s: float) -> float:
        return now_s - max(self.heard_s, self.listening_s)

    def hear(self, records: Sequence[Record], received_s: float) -> bool:
        """Take readings that arrived together, and say whether any of them shows that the device is there."""
        links, is_live = self._links, False
        for record in records:
            if record.kind != _RSSI:  # a rounded range to a resting device may rightly repeat for ever
                self._sure_s, is_live = max(self._sure_s, received_s), True
            elif link := links.get(record.anchor):
                link.add(record.value, received_s)
                is_live |= not link.is_frozen
            else:
                links[record.anchor], is_live = _Link(record.value, received_s, received_s), True
        if not is_live and not self._is_steady():
            fresh_s = (link.since_s if link.is_frozen else link.last_s for link in links.values())
            self.heard_s = min(self.heard_s, max(self._sure_s, *fresh_s))
            self.ignored = received_s, {record.anchor for record in records}
            return False
        if received_s - self.heard_s > BRIEF_S:
            self._note_gap(received_s)
        self.heard_s = max(self.heard_s, received_s)
        if self._gaps_s:
            self._follow_rhythm()
        return True

    def _is_steady(self) -> bool:
        """Receivers freeze one at a time. If most of them repeat themselves, the source has no noise."""
        return sum(link.is_frozen for link in self._links.values()) > max(len(self._links) / 2, 1)

    def _note_gap(self, received_s: float) -> None:
        gap_s, was_listening = received_s - self.heard_s, self.listening_s <= self.heard_s
        if was_listening and gap_s <= LONGEST_AWAY_S and self.heard_s - self._spell_s <= BRIEF_S:
            self._gaps_s.append(round(gap_s, 1))
        self._spell_s = received_s

    def _follow_rhythm(self) -> None:
        gaps_s = sorted(self._gaps_s)
        is_established = len(gaps_s) >= 3
        if not gaps_s or self.heard_s - self._spell_s > (AWAKE_S if is_established else BRIEF_S):
            self.rhythm_s = AWAY_S
        else:
            usual_s = gaps_s[-2] if len(gaps_s) > 1 else gaps_s[0]  # the longest may have been a short absence
            self.rhythm_s = min(max(MISSED_GAPS * usual_s, AWAY_S), LONGEST_AWAY_S)
