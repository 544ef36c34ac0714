"""The id of a Venera strip. It stands apart so that campaigns can be read without importing NumPy."""

import re
from typing import Annotated

from pydantic import Field

STRIP_ID = re.compile(r"B-(15|16)-(\d{3})-[AB]")
StripId = Annotated[str, Field(pattern=f"^{STRIP_ID.pattern}$")]
