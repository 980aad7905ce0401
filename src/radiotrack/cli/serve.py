"""`radiotrack serve`."""

import os
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from radiotrack.cli.options import CalibrationFile
from radiotrack.cli.output import printable, say, warn
from radiotrack.cli.reading import reading_flags
from radiotrack.errors import InputError, missing_extra
from radiotrack.formats.options import ReadOptions


@reading_flags
def command(
    site_file: Annotated[
        Path | None,
        typer.Option("--site", metavar="SITE", help="A site's file. Without one, set the site up in the page."),
    ] = None,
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
        typer.Option("--timeout", metavar="SECONDS", help="Silence until a device is away; by default, by its rhythm."),
    ] = None,
    retention_days: Annotated[
        float | None, typer.Option("--retention", metavar="DAYS", help="How long history is kept; by default 7.")
    ] = None,
    max_store_mb: Annotated[
        float | None,
        typer.Option("--max-store", metavar="MB", help="Beyond this size the oldest history goes; by default 2000."),
    ] = None,
    allowed_hosts: Annotated[
        list[str] | None,
        typer.Option("--allow-host", metavar="NAME", help="Another name to answer to, such as a proxy's. Repeatable."),
    ] = None,
    framing_origins: Annotated[
        list[str] | None,
        typer.Option("--allow-frame", metavar="ORIGIN", help="A dashboard that may show the page. Repeatable."),
    ] = None,
    prefix: Annotated[
        str, typer.Option("--prefix", metavar="PATH", help="Also answer under this path, if a proxy leaves it on.")
    ] = "",
    *,
    reading: ReadOptions,
) -> None:
    """Track devices live, from HTTP or MQTT, with a map page and Home Assistant sensors.

    The site may be ESPresense-companion's config.yaml. The broker's password may be in RADIOTRACK_MQTT_PASSWORD.
    """
    if not all(map(find_spec, ("aiomqtt", "fastapi", "prometheus_client", "uvicorn"))):
        raise missing_extra("`radiotrack serve`", "live")
    from radiotrack.formats.calibration_file import calibration_from_json, read_calibration
    from radiotrack.formats.logs import read_log
    from radiotrack.live.service import Service
    from radiotrack.live.sites.files import SiteFiles
    from radiotrack.live.store.database import Store
    from radiotrack.live.web.guard import TOKEN_VARIABLE, Access
    from radiotrack.live.web.server import listen, serve
    from radiotrack.models.located import with_located_anchors

    token = os.environ.get(TOKEN_VARIABLE)
    access = Access(host, token, allowed_hosts or (), framing_origins=framing_origins or (), prefix=prefix)
    flags = {
        "mqtt_url": mqtt,
        "mqtt_password": os.environ.get("RADIOTRACK_MQTT_PASSWORD"),
        "devices": devices or (),
        "timeout_s": timeout_s,
        "retention_days": retention_days,
        "max_store_mb": max_store_mb,
        "replaying": replay is not None,
    }
    files = SiteFiles(site_file, store_file, flags, reading)
    loaded = files.load()
    if loaded.path is None and (calibration_file or replay):
        raise InputError(f"{'--replay' if replay else '--calibration'} needs a site", "Give one with --site.")
    if loaded.path is None:
        say(f"There is no site yet. Set one up in the page, which saves it as {loaded.save_path.absolute()}.")
    elif loaded.path != site_file:
        say(f"Using the site {loaded.path.absolute()}{', the edited copy' * (loaded.path != files.source)}.")
    try:
        calibration = read_calibration(calibration_file, loaded.site) if calibration_file else None
    except InputError:
        if loaded.is_hand_written or not (calibration_file and calibration_file.is_file()):
            raise
        # Moving a receiver in the page must not keep the service from starting again. The page says what is unused.
        calibration = calibration_from_json(calibration_file.read_text("utf-8-sig", "replace"), calibration_file)
    site = with_located_anchors(loaded.site, calibration)
    log = read_log([replay], site, calibration=calibration, **reading) if replay else None
    if log and not len(log.readings):
        raise InputError("the log has no reading of a device", "Replay another.", replay)
    for source in (site, loaded.settings, calibration, log):
        warn(source.warnings if source else ())
    if store_file is None:
        say("Without --store FILE, history and what is learnt are lost at the stop.")
    _log_to_standard_error()
    with closing(Store(store_file)) as store, listen(host, port) as listener:
        service = Service(files, loaded, store, calibration=calibration, replayed=log)
        if service.engine.why_idle and site.anchor_ids:
            warn([f"Nothing is tracked yet: {service.engine.why_idle}. Give the receivers rooms in the page."])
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
