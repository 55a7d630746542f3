"""The identifier as it runs."""
