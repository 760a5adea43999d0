"""The live page, /healthz and /metrics."""

from rtk.outputs.web.dashboard import Dashboard, DashboardError

__all__ = ["Dashboard", "DashboardError"]
