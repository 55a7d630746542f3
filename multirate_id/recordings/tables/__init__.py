"""Text tables, and files of named vectors."""
