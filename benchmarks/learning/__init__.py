"""A base learnt from ordinary driving."""
