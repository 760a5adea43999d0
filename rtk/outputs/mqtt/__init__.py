"""Solutions, status and events on an MQTT broker."""
