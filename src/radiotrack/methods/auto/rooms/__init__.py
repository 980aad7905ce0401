"""The room engine: which room a device is in, from signal strength."""
