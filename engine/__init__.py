"""Running stages as Prefect tasks against a store."""

import os

# Prefect reads this as it is imported, so it cannot wait for a run to begin.
os.environ.setdefault("DO_NOT_TRACK", "1")
