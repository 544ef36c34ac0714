"""Publishing the adjusted orbits of a `magellan` campaign."""

from ..schemas.adjustment import Adjustment
from ..tasks.engine.run import Run
from ..tasks.magellan import orbits
from ..tasks.sources.orbits import OrbitSource
from ..tasks.store.product import Product

ORBIT_PRODUCTS = (orbits.TABLE, orbits.KERNEL)


def write_orbits(run: Run, strips: list[OrbitSource], adjustment: Product[Adjustment]) -> None:
    """Have `ORBIT_PRODUCTS` published, for strips that are adjusted and balanced."""
    written = run.one(orbits.orbits(strips, adjustment))
    for name in ORBIT_PRODUCTS:
        run.output(name, written)
