"""Columns of numbers and text as one compressed block, without loss.

A block is a zlib stream: a line of JSON that describes each column, and then the columns' bytes. Every column becomes
small unsigned integers, which are written one byte plane at a time, since bytes of equal rank are alike.
"""

import json
import zlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from radiotrack.arrays import Floats

DECIMALS = (0, 1, 2, 3, 6, 9)  # tried in turn; numbers that have more are kept as their bits
_PROBE = 32  # values that are tried before the whole column

Columns = dict[str, np.ndarray]  # floats with NaN, or objects with None


def pack(columns: Mapping[str, Sequence[Any]], texts: Collection[str]) -> bytes:
    """Equally long columns, in which None stands for a missing value. Those named in `texts` hold strings."""
    described, planes, previous = {}, [], None
    for name, values in columns.items():
        description: dict[str, Any]
        if name in texts:
            words = {word: index for index, word in enumerate(dict.fromkeys(values))}
            description, parts = {"words": list(words)}, [np.fromiter(map(words.__getitem__, values), np.uint64)]
        else:
            numbers = np.array(values, np.float64)
            is_repeat = previous is not None and np.array_equal(numbers, previous, equal_nan=True)
            description, parts = ({"repeat": True}, []) if is_repeat else _as_integers(numbers)
            previous = numbers
        widths = [(int(part.max(initial=0)).bit_length() + 7) // 8 for part in parts]
        described[name] = description | {"widths": widths}
        for part, width in zip(parts, widths, strict=True):
            planes += [plane.tobytes() for plane in part.astype("<u8").view(np.uint8).reshape(-1, 8).T[:width]]
    header = json.dumps({"count": len(values), "columns": described}, separators=(",", ":")).encode() + b"\n"
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    # Ending a deflate block after each plane gives the plane a code of its own.
    pieces = [compressor.compress(piece) + compressor.flush(zlib.Z_BLOCK) for piece in (header, *planes)]
    return b"".join(pieces) + compressor.flush()


def unpack(block: bytes) -> Columns:
    """Raises zlib.error if the block is damaged."""
    line, _, data = zlib.decompress(block).partition(b"\n")
    header = json.loads(line)
    planes = iter(np.frombuffer(data, np.uint8).reshape(-1, header["count"]))
    columns: Columns = {}
    numbers: Floats = np.empty(0)
    for name, description in header["columns"].items():
        parts = [np.zeros(header["count"], np.uint64) for _ in description["widths"]]
        for part, width in zip(parts, description["widths"], strict=True):
            for rank in range(width):
                part |= next(planes).astype(np.uint64) << np.uint64(8 * rank)
        if "words" in description:
            columns[name] = np.array(description["words"], object)[parts[0]]
        else:
            columns[name] = numbers = numbers if "repeat" in description else _as_numbers(description, *parts)
    return columns


def listed(column: np.ndarray) -> list[Any]:
    """Python's own values, with None for those that are missing."""
    if column.dtype != object and (missing := np.isnan(column)).any():
        column = column.astype(object)
        column[missing] = None
    return column.tolist()


def _as_integers(numbers: Floats) -> tuple[dict[str, Any], list[np.ndarray]]:
    missing = np.isnan(numbers)
    if missing.all():
        return {"empty": True}, [np.zeros(len(numbers), np.uint64)]
    if missing.any():  # a gap takes the value before it, which costs nothing
        present = np.where(missing, missing.argmin(), np.arange(len(numbers)))
        numbers = numbers[np.maximum.accumulate(present)]
    decimals = next((n for n in DECIMALS if _is_exact(numbers[:_PROBE], n) and _is_exact(numbers, n)), None)
    integers = numbers.view(np.int64) if decimals is None else np.rint(numbers * 10.0**decimals).astype(np.int64)
    steps = np.diff(integers, prepend=integers[0])  # these wrap around, and so does their sum
    signless = ((steps << 1) ^ (steps >> 63)).view(np.uint64)
    offsets = (integers - integers.min()).view(np.uint64)
    if np.log1p(signless).sum() < np.log1p(offsets).sum():
        return {"decimals": decimals, "first": int(integers[0])}, [signless, missing.astype(np.uint64)]
    return {"decimals": decimals, "least": int(integers.min())}, [offsets, missing.astype(np.uint64)]


def _as_numbers(description: Mapping[str, Any], coded: np.ndarray, missing: np.ndarray | None = None) -> Floats:
    if missing is None:
        return np.full(len(coded), np.nan)
    if "first" in description:
        steps = (coded >> np.uint64(1)).view(np.int64) ^ -(coded & np.uint64(1)).view(np.int64)
        integers = steps.cumsum() + description["first"]
    else:
        integers = coded.view(np.int64) + description["least"]
    decimals = description["decimals"]
    return np.where(missing, np.nan, integers.view(np.float64) if decimals is None else integers / 10.0**decimals)


def _is_exact(numbers: Floats, decimals: int) -> bool:
    scale = 10.0**decimals
    return bool(np.abs(numbers).max() < 2**53 / scale and (np.rint(numbers * scale) / scale == numbers).all())
