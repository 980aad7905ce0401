"""Print what the installed Home Assistant would install for itself, for the integrations that these tests load."""

import json
from importlib.util import find_spec
from pathlib import Path

# The MQTT config flow and the web server import the last few without naming them as dependencies.
LOADED = ["bluetooth", "mqtt", "private_ble_device", "network", "hassio", "recorder"]

package = Path(find_spec("homeassistant").origin).parent
print(f"--constraint {(package / 'package_constraints.txt').as_uri()}")
for domain in LOADED:  # which grows
    manifest = json.loads((package / "components" / domain / "manifest.json").read_text())
    LOADED += [needed for needed in manifest.get("dependencies", ()) if needed not in LOADED]
    print(*manifest.get("requirements", ()), sep="\n")
