"""The live nodes on one page: what is kept of their messages, its view, and its server."""
