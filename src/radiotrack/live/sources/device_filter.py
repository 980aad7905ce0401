"""Which of the devices that gateways hear are to be tracked."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from radiotrack.formats.gateways.names import public_id
from radiotrack.formats.patterns import any_of


@dataclass(frozen=True)
class DeviceFilter:
    """Patterns are literal or globs, and ignore case. Exclusions win; with nothing listed, every device is wanted."""

    ids: tuple[str, ...] = field(default=(), repr=False)
    names: tuple[str, ...] = ()
    excluded_ids: tuple[str, ...] = field(default=(), repr=False)
    excluded_names: tuple[str, ...] = ()
    given_names: Mapping[str, str] = field(default_factory=dict)  # by public id in lower case
    only_listed: bool = False  # with nothing listed, no device is wanted

    @property
    def is_empty(self) -> bool:
        return not (self.ids or self.names or self.only_listed)

    @property
    def literal_ids(self) -> set[str]:
        """As they are shown, in lower case."""
        return self._literals[0]

    def wants(self, device_id: str, name: str) -> bool:
        return not self.excludes(device_id, name) and (self.is_empty or self.lists(device_id, name))

    def lists(self, device_id: str, name: str) -> bool:
        """Whether a pattern asks for the device, under its id as sent or as shown."""
        ids, names = self._patterns[:2]
        return bool(ids.match(device_id) or ids.match(public_id(device_id)) or (name and names.match(name)))

    def excludes(self, device_id: str, name: str) -> bool:
        ids, names = self._patterns[2:]
        return bool(ids.match(device_id) or ids.match(public_id(device_id)) or (name and names.match(name)))

    def names_exactly(self, device_id: str, name: str) -> bool:
        """Whether the device is listed without a wildcard, so that no passer-by can be taken for it."""
        ids, names = self._literals
        return device_id.lower() in ids or name.lower() in names

    @cached_property
    def _patterns(self) -> list[re.Pattern[str]]:
        return [any_of(globs) for globs in (self.ids, self.names, self.excluded_ids, self.excluded_names)]

    @cached_property
    def _literals(self) -> list[set[str]]:
        return [
            {public_id(glob).lower() for glob in globs if not set(glob) & set("*?[")}
            for globs in (self.ids, self.names)
        ]
