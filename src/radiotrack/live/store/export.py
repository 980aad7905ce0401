"""Stored readings as a log."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import polars as pl

from radiotrack.live.records import Record
from radiotrack.live.sources.averages import centred
from radiotrack.live.sources.device_filter import DeviceFilter
from radiotrack.live.store.database import Store
from radiotrack.readings import Kind

CHUNK_READINGS = 50_000

_SCHEMA = {
    "time": pl.Float64, "device": pl.String, "anchor": pl.String, "kind": pl.Int8, "value": pl.Float64,
    "y": pl.Float64, "reference": pl.String, "sigma": pl.Float64, "averaged_s": pl.Float64,
}  # fmt: skip


def export_log(
    store: Store, write: Callable[[pl.DataFrame], None], since_s: float, until_s: float, devices: Sequence[str] = ()
) -> int:
    """Write the chosen readings in their order of arrival, chunk by chunk, and return their number."""
    chosen, count = _chosen(store, since_s, until_s, DeviceFilter(tuple(devices))), 0
    is_fix = pl.col("kind") == int(Kind.POSITION)
    while records := list(islice(chosen, CHUNK_READINGS)):
        table = pl.DataFrame(list(zip(*records, strict=True)), _SCHEMA, orient="col")
        write(
            table.select(
                "time",
                "device",
                "anchor",
                pl.col("kind").replace_strict({int(kind): kind.name.lower() for kind in Kind}),
                pl.when(~is_fix).then("value"),
                "reference",
                "sigma",
                pl.when(is_fix).then("value").alias("x"),
                pl.when(is_fix).then("y"),
            )
        )
        count += len(records)
    return count


def _chosen(store: Store, since_s: float, until_s: float, wanted: DeviceFilter) -> Iterator[Record]:
    for page in store.readings():
        for _, _, record in page:
            if since_s <= record.time_s <= until_s and (wanted.is_empty or wanted.lists(record.device, "")):
                yield centred(record)
