"""Where live readings come from: MQTT, HTTP and replayed logs."""
