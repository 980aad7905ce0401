"""Every method by name. A module is imported only when its method is used."""

from difflib import get_close_matches
from importlib import import_module

from radiotrack.errors import InputError
from radiotrack.methods.protocol import Method

# Each module has `METHODS`, a dictionary from name to `Method`.
_MODULES = {
    "auto.method": ("auto",),
    "baselines": ("ekf", "ukf", "least-squares", "loudest"),
    "papers.drifting_points": ("cv-ekf", "drifting-points"),
    "papers.cellular": ("locn", "locm", "nocn-ekf", "nocn-ukf", "nocm", "pnocm", "command-imm"),
    "papers.two_slope": ("two-slope-imm",),
    "papers.hybrid": ("hukt", "ukt", "hkt", "hclt"),
    "papers.monte_carlo": ("mc-free", "mc-walls", "mc-inertia"),
}
_MODULE_OF = {name: module for module, names in _MODULES.items() for name in names}
METHOD_NAMES = tuple(_MODULE_OF)


def find_method(name: str) -> Method:
    if name not in _MODULE_OF:
        nearest = get_close_matches(name.lower(), METHOD_NAMES, 1)
        hint = f"Did you mean {nearest[0]}? " if nearest else ""
        raise InputError(f"there is no method {name!r}", f"{hint}`radiotrack methods` lists them.")
    method: Method = import_module(f"radiotrack.methods.{_MODULE_OF[name]}").METHODS[name]
    return method
