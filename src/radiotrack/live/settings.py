"""What the service is asked to do, from flags, the environment and an ESPresense-companion config."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from radiotrack.errors import InputError
from radiotrack.formats.companion import Section, is_anchor, is_companion
from radiotrack.formats.yaml_files import read_yaml
from radiotrack.formats.yaml_lines import Items, Keys, keyed, line_of
from radiotrack.live.sources.device_filter import DeviceFilter, public_id

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    host: str
    port: int = 1883
    tls: bool = False
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None  # by default the system's authorities, or those of SSL_CERT_FILE
    verify: bool = True

    def __str__(self) -> str:
        return f"mqtt{'s' * self.tls}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    @classmethod
    def from_url(cls, url: str) -> "Broker":
        """The error never repeats the URL, which may hold a password."""
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            if parts.scheme not in _PORTS or not parts.hostname or parts.path.strip("/") + parts.query + parts.fragment:
                raise ValueError
            port = parts.port or _PORTS[parts.scheme]
        except ValueError:
            raise InputError(
                "--mqtt is not a broker's URL",
                "Write mqtt://HOST[:PORT], or mqtts:// for TLS, with USER:PASSWORD@ before the host if it needs them. "
                "Percent-encode any / ? # in the password.",
            ) from None
        username, password = (unquote(part) if part else None for part in (parts.username, parts.password))
        return cls(parts.hostname, port, parts.scheme == "mqtts", username, password)


@dataclass(frozen=True)
class Settings:
    devices: DeviceFilter = field(default_factory=DeviceFilter)
    stale_s: float = 30.0  # of silence, after which a device's position is shown as old
    away_s: float | None = None  # by default each device's own rhythm decides
    retention_s: float = 7 * 86400.0
    max_store_bytes: float = 2e9
    broker: Broker | None = None
    publish: bool = True
    discovery_prefix: str = "homeassistant"
    report_gps: bool = True
    idle_nodes: tuple[str, ...] = ()  # known, but disabled or moving, so that their readings locate nothing
    anchor_names: Mapping[str, str] = field(default_factory=dict)  # to show in place of ids
    warnings: tuple[str, ...] = ()


def yaml_of(site_file: Path) -> Any:
    """None for a site that is a table."""
    return read_yaml(site_file) if site_file.suffix.lower() in (".yaml", ".yml") else None


def read_settings(site_file: Path, **flags: Any) -> Settings:
    raw = yaml_of(site_file)
    return settings_from(raw, site_file, raw, site_file, **flags)


def settings_from(
    config: Any,
    config_file: Path,
    site: Any,
    site_file: Path,
    *,
    mqtt_url: str | None = None,
    mqtt_password: str | None = None,
    devices: Sequence[str] = (),
    timeout_s: float | None = None,
    retention_days: float | None = None,
    max_store_mb: float | None = None,
    replaying: bool = False,
) -> Settings:
    """From the YAML of the given file and of the site in use, which is the same file or the page's copy of it.

    Flags win over a companion config. A replay leaves the config's broker alone, lest it switch real lights.
    """
    settings = _from_companion(Section(config, config_file)) if is_companion(config) else Settings()
    if is_companion(site):
        wanted = _device_filter(Section(site, site_file))
        settings = replace(settings, devices=replace(wanted, ids=(), names=()) if devices else wanted)
    elif isinstance(site, Mapping):
        keys = keyed(site)
        settings = replace(settings, devices=_followed(keys, site_file), anchor_names=_anchor_names(keys, site_file))
    broker = Broker.from_url(mqtt_url) if mqtt_url else None if replaying else settings.broker
    if broker and mqtt_password:
        broker = replace(broker, password=mqtt_password)
    if broker and broker.password and not broker.username:
        raise InputError("the broker's password has no user name", "Give one, as in --mqtt mqtt://USER@HOST.")
    settings = replace(settings, broker=broker)
    if broker and broker.tls and not broker.verify:
        warning = "mqtt.insecure is set, so the broker's certificate is not checked."
        settings = replace(settings, warnings=(*settings.warnings, warning))
    if devices:
        settings = replace(settings, devices=replace(settings.devices, ids=(*settings.devices.ids, *devices)))
    if timeout_s is not None:
        settings = replace(settings, away_s=_positive(timeout_s, "--timeout"))
    if retention_days is not None:
        settings = replace(settings, retention_s=86400 * _positive(retention_days, "--retention"))
    if max_store_mb is not None:
        settings = replace(settings, max_store_bytes=1e6 * _positive(max_store_mb, "--max-store"))
    return settings


def _from_companion(config: Section) -> Settings:
    mqtt, stale_s, away_s = config.section("mqtt"), _seconds(config, "timeout"), _seconds(config, "away_timeout")
    prefix = (mqtt.text("discovery_topic") or Settings.discovery_prefix).strip("/")
    if not prefix or set(prefix) & set("+#\0") or prefix.split("/")[0] == "espresense":
        raise mqtt.error("discovery_topic", f"cannot be {prefix!r}", "Give Home Assistant's discovery prefix.")
    is_reader = "read" in (mqtt.text("client_id") or "").lower()  # the companion's other way to say `read_only`
    return Settings(
        stale_s=stale_s or Settings.stale_s,
        away_s=away_s or stale_s,
        warnings=('Nothing is published, because mqtt.client_id contains "read".',) if is_reader else (),
        broker=_broker(mqtt),
        publish=not (mqtt.flag("read_only") or is_reader),
        discovery_prefix=prefix,
        report_gps=config.section("gps").flag("report"),
        idle_nodes=tuple(node.identity() for node in config.sections("nodes") if not is_anchor(node)),
    )


def _followed(site: Keys, path: Path) -> DeviceFilter:
    """As in a companion's config, but a name beside an id is only shown, and an empty list follows nothing."""
    spelt_out = Keys(site, site.lines)
    for key in ("devices", "exclude_devices"):
        if isinstance(entries := site.get(key), Items):
            spelt_out[key] = Items([{"id": each} if isinstance(each, str) else each for each in entries], entries.lines)
    patterns = []
    for key in ("devices", "exclude_devices"):
        sections = Section(spelt_out, path).sections(key)
        if empty := [entry for entry in sections if not (entry.text("id") or entry.text("name"))]:
            raise empty[0].error("id", "is missing", "Write `- {id: keys, name: Car keys}`.")
        patterns.append(tuple(device_id for entry in sections if (device_id := entry.text("id"))))
        patterns.append(tuple(entry.text("name") or "" for entry in sections if not entry.text("id")))
    ids, names, excluded_ids, excluded_names = patterns
    given = {
        public_id(device_id).lower(): name
        for entry in Section(spelt_out, path).sections("devices")
        if (device_id := entry.text("id")) and (name := entry.text("name"))
    }
    return DeviceFilter(ids, names, excluded_ids, excluded_names, given, only_listed="devices" in site)


def _anchor_names(site: Keys, path: Path) -> dict[str, str]:
    names = site.get("anchor_names", {})
    if not isinstance(names, Mapping) or not all(isinstance(name, str) for name in names.values()):
        remedy = "Write `anchor_names: {ID: Name, ...}`."
        raise InputError("`anchor_names` is not a name for each id", remedy, path, line_of(site, "anchor_names"))
    return dict(names)


def _device_filter(config: Section) -> DeviceFilter:
    wanted, unwanted = (
        [(entry.text("id"), entry.text("name")) for entry in config.sections(key)]
        for key in ("devices", "exclude_devices")
    )
    ids = [device_id for device_id, _ in wanted if device_id]
    names = [name for _, name in wanted if name]
    if wanted:
        nodes = [node for node in config.sections("nodes") if node.flag("enabled", True) and not is_anchor(node)]
        ids += [f"node:{node.identity()}" for node in nodes]
    return DeviceFilter(
        tuple(ids),
        tuple(names),
        tuple(device_id for device_id, _ in unwanted if device_id),
        tuple(name for _, name in unwanted if name),
        {public_id(device_id).lower(): name for device_id, name in wanted if device_id and name},
    )


def _broker(mqtt: Section) -> Broker | None:
    host, port, tls, ca_file = mqtt.text("host"), mqtt.number("port"), mqtt.flag("ssl"), mqtt.text("ca_cert_path")
    if host is None:
        return None
    if set(host) & set("/@ "):
        raise mqtt.error("host", "is not a host name", "Give the name or address alone, without mqtt:// or a user.")
    if port is not None and not (port.is_integer() and 0 < port < 65536):
        raise mqtt.error("port", f"is {port:g}", "Give a port from 1 to 65535.")
    return Broker(
        host,
        int(port or _PORTS["mqtts" if tls else "mqtt"]),
        tls,
        mqtt.text("username"),
        mqtt.text("password"),
        mqtt.path.parent / ca_file if ca_file else None,
        not mqtt.flag("insecure"),
    )


def _seconds(config: Section, key: str) -> float | None:
    seconds = config.number(key)
    if seconds is not None and seconds <= 0:
        raise config.error(key, f"is {seconds:g}", "Give seconds, above 0.")
    return seconds


def _positive(value: float, flag: str) -> float:
    if not value > 0:
        raise InputError(f"{flag} cannot be {value:g}", "Give a number above 0.")
    return value
