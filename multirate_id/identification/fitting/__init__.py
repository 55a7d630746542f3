"""What both model classes share: the cost, its minimisation, and the comparison of fits."""
