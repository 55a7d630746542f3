"""What an identification returns, under its released module path."""

from multirate_id.model.content import plain
from multirate_id.model.loading import FORMAT, load
from multirate_id.model.result import TOO_WIDE, WILD, Checks, Result, is_bounded, off_by

__all__ = ["FORMAT", "TOO_WIDE", "WILD", "Checks", "Result"]
__all__ += ["is_bounded", "load", "off_by", "plain"]
