"""State-space models of a robot, and their uncertainty, from signals at different rates."""

import pkgutil

from multirate_id.errors import MultirateIdError
from multirate_id.identification import identify
from multirate_id.model import Model, Noise, Polytope
from multirate_id.model.loading import load
from multirate_id.model.result import Result

# colcon generates `multirate_id.msg` elsewhere; this keeps it importable from a checkout.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.3.0"
__all__ = ["Model", "MultirateIdError", "Noise", "Polytope", "Result", "identify", "load"]
