"""The controller, and designs on the polytope."""
