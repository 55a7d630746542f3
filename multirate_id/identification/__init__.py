"""From samples on the control clock to a centroid and a polytope."""

from multirate_id.identification.procedure import identify

__all__ = ["identify"]
