"""Simulated surveys with a known truth: an invented planet, the instruments that see it, and a map's score."""

from ..schemas.installation import find_room_for_compiled_code

find_room_for_compiled_code()
