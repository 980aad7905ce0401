"""What a terminal recorded, perhaps behind times: `key: value` prints, JSON, or MQTT topics and payloads."""

import re
from collections.abc import Iterator
from typing import Any

from radiotrack.formats.containers.nesting import is_measure, role_of
from radiotrack.formats.containers.records import Numbered, leading_value, record_chunks
from radiotrack.formats.containers.topics import GATEWAY_TOPIC
from radiotrack.formats.inputs import Chunk, Input
from radiotrack.formats.parsing.headings import ID_ROLES

_DATE, _CLOCK = r"\d+[-/.]\d+[-/.]\d+[ T]", r"\d+:\d\d:\d\d(?:[.,]\d+)?(?:Z|[-+]\d\d:?\d\d)?"
_STAMP = re.compile(rf"\[?((?:{_DATE})?{_CLOCK}|\d+\.\d+|\d{{10,19}})(?:\]|[ ,;:\t])[-> \t]*")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_MESSAGE = re.compile(r"([^\s{}\",/]{1,100}/[^{}\",]{0,300}?)[ \t]++(\{.*|\S*+)")
_GATEWAY_LINE = re.compile(rf"(?m)^(?:{_STAMP.pattern})?(?:{GATEWAY_TOPIC})[ \t]+\{{")
_PAIR = re.compile(
    r"([A-Za-z][A-Za-z_ ]{0,40}?(?:\[\w+\])?) *[:=] *(\([^()]*\)|[-+\w.:]+(?: ?(?:[cm]?m|dBm)\b)?)(?=$|[\s,;\]])"
)
_KEY = re.compile(r"([A-Za-z][A-Za-z_ ]{0,40})[:=]")
_MAUWB = "AT+RANGE="
_NAMES = {"from": "node", "tid": "tag", "ancid": "anchor"}
_HEAD_LINES = 200


def unstamped(line: str) -> tuple[str | None, str]:
    """The time that a terminal put before a line, if any, and the rest without colours."""
    line = (_COLOUR.sub("", line) if "\x1b" in line else line).replace("\xa0", " ").strip()
    stamp = _STAMP.match(line)
    return (stamp[1], line[stamp.end() :]) if stamp else (None, line)


def is_print(head: bytes) -> bool:
    """Whether many of the first lines are messages. A table's cells may hold such text too, but follow a header."""
    text = head.decode(errors="replace")
    if _GATEWAY_LINE.search(text) or _MAUWB in text:
        return not re.search(r"(?i)\btopic\b", text.partition("\n")[0])
    lines = [unstamped(line)[1] for line in text.split("\n", _HEAD_LINES)[:_HEAD_LINES] if line.strip()]
    if lines and sum(role_of(cell.strip(' "')) is not None for cell in re.split("[,;\t|]", lines[0])[:50]) > 1:
        return False
    return 4 * sum(isinstance(_record(line), dict) for line in lines) > len(lines)


def print_chunks(blocks: Iterator[tuple[int, bytes]], source: Input) -> Iterator[Chunk]:
    source.has_columns = False
    return record_chunks(_records(blocks, source), source)


def _records(blocks: Iterator[tuple[int, bytes]], source: Input) -> Numbered:
    others = 0
    for first_line, block in blocks:
        lines = block.decode().split("\n")
        for number, line in enumerate(lines, first_line):
            stamp, text = unstamped(line)
            if (record := _record(text)) is False:
                others += bool(text)
                continue
            source.devices_are_tags |= _MAUWB in text
            is_cut = number == first_line + len(lines) - 1 and text[-1:] not in (")", "}", "m")  # it has no line end
            if record and stamp and not source.options.get("rate"):
                record = {"time": stamp} | {key: each for key, each in record.items() if role_of(key) != "time"}
            yield number, None if is_cut and "topic" not in (record or ()) else record
    if others:
        source.note(f"passed over {others:,} line{'s' * (others > 1)} of other output")


def _record(text: str) -> Any:
    """A line's record; None if it is a broken one, and False if it is other output."""
    if "/" in text and (message := _MESSAGE.fullmatch(text)):
        return {"topic": message[1], "payload": message[2]}
    if (start := text.find('{"')) >= 0:
        return leading_value(text[start:])
    if _MAUWB in text:
        return _mauwb(text.partition(_MAUWB)[2])
    pairs = _pairs(text)
    roles = [role_of(key) for key, _ in pairs]
    if not any(is_measure(key) and role_of(key) != "value" for key, _ in pairs) and "node" not in dict(pairs):
        return False
    is_whole = any(role in ID_ROLES for role in roles) and any(is_measure(key) for key, _ in pairs)
    is_spliced = len(dict(pairs)) < len(pairs) or text.lower().count("from:") > 1
    lacks_value = any(is_measure(key.strip()) for key in _KEY.findall(_PAIR.sub("", text[:2000])))
    return dict(pairs) if is_whole and not (is_spliced or lacks_value) else None


def _pairs(text: str) -> list[tuple[str, Any]]:
    return [
        (_NAMES.get(key.lower(), key), [each.strip() for each in value[1:-1].split(",")] if value[0] == "(" else value)
        for key, value in _PAIR.findall(text[:2000])
    ]


def _mauwb(text: str) -> dict[str, Any] | None:
    """Ranges are centimetres in slots, with 0 for an empty one. Without `ancid`, a slot's number is its anchor's."""
    found = dict(_pairs(text))
    ranges = found.get("range")
    if not isinstance(ranges, list) or "tag" not in found or _MAUWB in text or ("anc" in text) != ("anchor" in found):
        return None
    lists = {"anchor": found.get("anchor", list(map(str, range(len(ranges))))), "range_cm": ranges}
    if any(not isinstance(each, list) or len(each) != len(ranges) for each in lists.values()):
        return None
    slots = [slot for slot, each in enumerate(ranges) if each.strip("0.") and lists["anchor"][slot] != "-1"]
    return {"tag": found["tag"]} | {key: [each[slot] for slot in slots] for key, each in lists.items()}
