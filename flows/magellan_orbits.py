"""Publishing the adjusted orbits of a `magellan` campaign."""

from ..engine.run import Run
from ..engine.store.product import Product
from ..schemas.adjustment import Adjustment
from ..tasks.magellan import orbits
from ..tasks.magellan.source import OrbitSource

ORBIT_PRODUCTS = (orbits.TABLE, orbits.KERNEL)


def write_orbits(run: Run, strips: list[OrbitSource], adjustment: Product[Adjustment]) -> None:
    """Have `ORBIT_PRODUCTS` published, for strips that are adjusted and balanced."""
    written = run.one(orbits.orbits(strips, adjustment))
    for name in ORBIT_PRODUCTS:
        run.output(name, written)
