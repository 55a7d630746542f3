"""A result in words (`summary`) and as one HTML page (`page`)."""
