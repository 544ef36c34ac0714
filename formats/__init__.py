"""File formats by archive or family, and `images`, which opens any image."""

from ..schemas.installation import find_room_for_compiled_code

find_room_for_compiled_code()
