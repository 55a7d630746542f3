"""A base learnt from ordinary driving, for the identifier and for `replay`. Start at `learner`."""
