"""Our parameters in their real consumers: whichever of them are sourced."""
