"""A base's sensors: finding them, what each of their messages means, and how each may err."""
