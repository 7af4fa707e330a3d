"""See `reservoir_ops.documents.dss_export`."""

from reservoir_ops.documents.dss_export import with_plan

__all__ = ["with_plan"]
