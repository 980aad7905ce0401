"""Names that the integration's parts share."""

DOMAIN = "radiotrack"

CONF_DEVICES = "devices"  # the chosen devices' names, by id
CONF_RELEASED = "released"  # ids that were chosen once, and that the service is to stop following
