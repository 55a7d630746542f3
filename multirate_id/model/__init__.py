"""Models and results as plain data. `Model`, `Polytope` and `Noise` are in `state_space`."""

from multirate_id.model.state_space import Model, Noise, Polytope, delayed

__all__ = ["Model", "Noise", "Polytope", "delayed"]
