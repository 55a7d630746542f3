"""Bags and tables in, streams out."""

from multirate_id.recordings.opening import open_recordings
from multirate_id.recordings.recording import Recording, Topic

__all__ = ["Recording", "Topic", "open_recordings"]
