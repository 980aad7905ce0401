"""`radiotrack export`."""

import math
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from radiotrack.cli.output import say
from radiotrack.errors import InputError


def command(
    store_file: Annotated[Path, typer.Argument(metavar="STORE", help="The --store of `radiotrack serve`.")],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="LOG", help=".csv, .parquet or .jsonl; by default, print CSV."),
    ] = None,
    since: Annotated[str | None, typer.Option("--since", metavar="TIME", help="Epoch seconds or ISO 8601.")] = None,
    until: Annotated[str | None, typer.Option("--until", metavar="TIME", help="Epoch seconds or ISO 8601.")] = None,
    devices: Annotated[
        list[str] | None, typer.Option("--device", metavar="PATTERN", help="Only these ids. Repeatable.")
    ] = None,
) -> None:
    """Write the live service's stored readings as a log that `track` reads. The service may be running."""
    from radiotrack.formats.atomic import refuse_overwrite
    from radiotrack.formats.table_writers import open_writer
    from radiotrack.live.moments import epoch_seconds
    from radiotrack.live.store.database import Store
    from radiotrack.live.store.export import export_log

    span_s = epoch_seconds(since, "--since", -math.inf), epoch_seconds(until, "--until", math.inf)
    refuse_overwrite(output, [store_file])
    with closing(Store(store_file, read_only=True)) as store, open_writer(output) as write:
        count = export_log(store, write, *span_s, devices or ())
        if count == 0:
            cause = "no stored reading matches" if store.last_id() else "the store has no readings"
            raise InputError(cause, "Check the file, and any --since, --until or --device.", store_file)
    say(f"Exported {count:,} readings.")
