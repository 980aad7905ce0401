"""`radiotrack serve`."""

import os
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from radiotrack.cli.options import CalibrationFile, SiteFile
from radiotrack.cli.output import printable, say, warn
from radiotrack.cli.reading import reading_flags
from radiotrack.errors import InputError, missing_extra
from radiotrack.formats.options import ReadOptions


@reading_flags
def command(
    site_file: SiteFile,
    calibration_file: CalibrationFile = None,
    mqtt: Annotated[
        str | None, typer.Option("--mqtt", metavar="URL", help="The broker: mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT].")
    ] = None,
    host: Annotated[
        str, typer.Option("--host", metavar="H", help="Any but a loopback address needs RADIOTRACK_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option("--port", metavar="P", min=0, max=65535, help="0 takes a free one.")] = 8750,
    store_file: Annotated[
        Path | None, typer.Option("--store", metavar="FILE", help="Keep readings, tracks and what is learnt here.")
    ] = None,
    replay: Annotated[
        str | None, typer.Option("--replay", metavar="LOG", help="Play a log as if it were happening now.")
    ] = None,
    devices: Annotated[
        list[str] | None,
        typer.Option("--device", metavar="PATTERN", help="Of what gateways hear, track only these ids. Repeatable."),
    ] = None,
    timeout_s: Annotated[
        float | None,
        typer.Option("--timeout", metavar="SECONDS", help="Silence until a device is away; by default 120."),
    ] = None,
    retention_days: Annotated[
        float | None, typer.Option("--retention", metavar="DAYS", help="How long history is kept; by default 7.")
    ] = None,
    allowed_hosts: Annotated[
        list[str] | None,
        typer.Option("--allow-host", metavar="NAME", help="Another name to answer to, such as a proxy's. Repeatable."),
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Track devices live, from HTTP or MQTT, with a map page and Home Assistant sensors.

    The site may be ESPresense-companion's config.yaml. The broker's password may be in RADIOTRACK_MQTT_PASSWORD.
    """
    if not all(map(find_spec, ("aiomqtt", "fastapi", "prometheus_client", "uvicorn"))):
        raise missing_extra("`radiotrack serve`", "live")
    from radiotrack.api.arguments import open_calibration
    from radiotrack.formats.logs import read_log
    from radiotrack.formats.sites import load_site
    from radiotrack.live.service import Service
    from radiotrack.live.settings import read_settings
    from radiotrack.live.store.database import Store
    from radiotrack.live.web.guard import TOKEN_VARIABLE, Access
    from radiotrack.live.web.server import listen, serve

    access = Access(host, os.environ.get(TOKEN_VARIABLE), allowed_hosts or ())
    site = load_site(site_file, **reading)
    settings = read_settings(
        site_file,
        mqtt_url=mqtt,
        mqtt_password=os.environ.get("RADIOTRACK_MQTT_PASSWORD"),
        devices=devices or (),
        timeout_s=timeout_s,
        retention_days=retention_days,
        replaying=replay is not None,
    )
    site, calibration, _ = open_calibration(calibration_file, site)
    log = read_log([replay], site, calibration=calibration, **reading) if replay else None
    if log and not len(log.readings):
        raise InputError("the log has no reading of a device", "Replay another.", replay)
    for source in (site, settings, calibration, log):
        warn(source.warnings if source else ())
    if store_file is None:
        say("Without --store FILE, history and what is learnt are lost at the stop.")
    _log_to_standard_error()
    with closing(Store(store_file)) as store, listen(host, port) as listener:
        service = Service(site, settings, store, calibration=calibration, replayed=log)
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
        serve(service, access, listener, lambda: say(f"Serving on {address} until Ctrl-C."))
    say("Stopped.")


def _log_to_standard_error() -> None:
    import logging

    from radiotrack.live.sources.device_filter import public_id

    class Plain(logging.Formatter):
        def format(self, record: logging.LogRecord) -> str:
            level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
            return printable(public_id(level + super().format(record)))

    handler = logging.StreamHandler()
    handler.setFormatter(Plain())
    logging.getLogger().addHandler(handler)
    logging.getLogger("radiotrack").setLevel(logging.INFO)
