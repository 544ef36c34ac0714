"""How many of the changes that are reported would be there had nothing changed."""

from dataclasses import replace

from .discs import Discs
from .patches import Flags, find_patches

_STEP = 0.1  # of the thresholds
_SLOWEST_FALL = 0.55
_UNSEEN = 0.5  # added to a count, since finding none does not show that none are to be expected


def expected_by_chance(flags: Flags, discs: Discs, least_db: float) -> float:
    """The thresholds are lowered in two steps, and the patches that each adds are taken to be chance.

    Their number falls as a threshold rises, and that fall is carried on past the true one. Faint real changes are
    counted among them, so it errs high. It knows nothing of a fault that makes one strong patch and no faint ones.
    """

    def count(share: float) -> int:
        eased = replace(flags, noise_db=flags.noise_db * share), replace(discs, significance=discs.significance / share)
        return len(find_patches(*eased, least_db * share))

    strict, middle, loose = (count(1 - steps * _STEP) for steps in range(3))
    near, far = max(middle - strict, 0) + _UNSEEN, max(loose - middle, 0) + 4 * _UNSEEN
    fall = min(near / far, _SLOWEST_FALL)
    return near * fall / (1 - fall)
