"""Where solutions go: MQTT, files, NMEA, the dashboard and plots."""
