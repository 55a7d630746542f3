"""Which signals of a recording are commands, and which sensors answer them."""
