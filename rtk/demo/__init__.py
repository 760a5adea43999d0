"""The whole live path on loopback, fed by the simulator."""
