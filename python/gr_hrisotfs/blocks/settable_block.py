"""A block whose settings can be changed by message."""

from collections.abc import Callable
from typing import Any

import pmt

from ..channel.live import refusal_logged
from ..checks import LOG, require_known_key
from .frame_block import FrameBlock, Port

SETTINGS = pmt.intern("settings")
Setters = dict[str, Callable[[Any], None]]


def settings_in(message: Any) -> list[tuple[str, Any]]:
    """From a dictionary, or from one pair as the stock Variable to Message block sends it."""
    single = pmt.is_pair(message) and pmt.is_symbol(pmt.car(message))
    try:
        items = pmt.list1(message) if single else pmt.dict_items(message)
        pairs = [pmt.nth(i, items) for i in range(pmt.length(items))]
        return [(str(pmt.car(pair)), pmt.to_python(pmt.cdr(pair))) for pair in pairs]
    except Exception:  # it would stop the block's thread, and so hang the flowgraph
        LOG.warning("ignored a message that is neither a dictionary nor a pair of name and value")
        return []


def apply_settings(setters: Setters, message: Any) -> None:
    """Passes each value to the function that `setters` has for its name."""
    for key, value in settings_in(message):
        with refusal_logged():
            require_known_key(key, setters, "live setting")
            setters[key](value)


class SettableBlock(FrameBlock):
    """Port `settings` takes messages for its `setters`."""

    def __init__(self, name: str, takes: Port, gives: Port):
        super().__init__(name, takes, gives)
        self.setters: Setters = {}
        self.message_port_register_in(SETTINGS)
        self.set_msg_handler(SETTINGS, self.on_settings)

    def on_settings(self, message: Any) -> None:
        apply_settings(self.setters, message)
