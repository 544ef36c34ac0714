"""SPICE kernels: Magellan's orbit, and where any spacecraft and the sun stood over Venus.

Magellan's orbit needs SPK files and no other kernel: states are in J2000, and times in TDB.
"""

import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.clouds import Viewpoint
from ...schemas.errors import InputError
from ...schemas.magellan import Ephemeris, Span
from ..atomic import replacing
from ..files import quoted, read_head, size_bytes

MAGELLAN, VENUS = -18, 299
_SUN = 10
_VENUS_BARYCENTRE = 2  # the same point, as Venus has no moon; but SPICE needs a planetary kernel to know that
_BINARY_IDS, _TRANSFER_IDS = (b"DAF/SPK", b"NAIF/DAF"), (b"DAFETF", b"'NAIF/DAF'")
_DAF_IDS = (b"DAF/", b"NAIF/DAF")
_MOST_COMMENT_BYTES = 2**20  # before the data of a text kernel
_MOST_SPANS = 20_000
_STEP_S = 4.0  # a cubic through states this far apart is good to a millimetre
_DEGREE = 3
_lock = threading.Lock()  # SPICE keeps its open files and its errors in globals


def is_spk(path: Path) -> bool:
    """Whether a file is named as an SPK, or starts as one."""
    return path.suffix.lower() in (".bsp", ".xsp") or read_head(path, 16).startswith(_BINARY_IDS + _TRANSFER_IDS)


def spk_spans(path: Path) -> list[Span]:
    """The times for which a file gives Magellan's state about Venus."""
    with _loaded([path]) as spans:
        if not spans:
            raise InputError(path, f"it has no orbit of Magellan, which is body {MAGELLAN}. Name another kernel.")
        _states(np.array([spans[0][0], spans[-1][1]]))  # fails if the file is cut short, or about another body
        return spans


def read_spk(paths: Sequence[Path], span: Span) -> list[Ephemeris]:
    """States every few seconds, for each unbroken stretch within `span`. Where files overlap, the last one counts."""
    found = []
    with _loaded(paths) as spans:
        for start_s, stop_s in ((max(start, span[0]), min(stop, span[1])) for start, stop in spans):
            if start_s < stop_s:
                time_s = np.linspace(start_s, stop_s, int((stop_s - start_s) / _STEP_S) + 4)
                states = _states(time_s)
                found.append(Ephemeris(time_s, states[:, :3], states[:, 3:], np.full((len(time_s), 3), np.nan)))
    return found


def write_spk(path: Path, segments: Mapping[str, Ephemeris], comments: Sequence[str] = ()) -> None:
    """Write named segments, each of two or more states in order of time. The same input gives the same bytes."""
    import spiceypy

    # SPICE cuts a path short at 255 characters.
    with _lock, tempfile.TemporaryDirectory() as folder, replacing(path) as temporary:
        draft = Path(folder) / "orbits.bsp"
        handle = spiceypy.spkopn(str(draft), "Cytherea", sum(len(line) + 1 for line in comments))
        try:
            if comments:
                spiceypy.dafac(handle, list(comments))
            for name, segment in segments.items():
                time_s, count = segment.time_s, len(segment.time_s)
                states = np.hstack([segment.position_j2000_km, segment.velocity_j2000_km_s])
                # Type 9 keeps velocities apart from positions, whose derivative the rounding of the times would spoil.
                degree = min(_DEGREE, count - 1)
                spiceypy.spkw09(
                    handle, MAGELLAN, VENUS, "J2000", time_s[0], time_s[-1], name, degree, count, states, time_s
                )
        finally:
            spiceypy.dafcls(handle)
        shutil.copyfile(draft, temporary)


def viewpoints(
    kernels: Sequence[Path], spacecraft: str, times: Sequence[datetime], planet: str = "Venus"
) -> list[Viewpoint | None]:
    """The view of a planet at each time, or None where the kernels do not cover it. Naive times are UTC.

    `spacecraft` is a NAIF name or id. Places are planetocentric, with longitudes east in its IAU frame from 0 to 360,
    as they were when the light left the planet.
    """
    import spiceypy
    from spiceypy.utils.exceptions import NotFoundError, SpiceyError

    if not kernels:
        raise InputError("kernels", "the list is empty. Name the SPICE kernels.")
    with _lock:
        try:
            for path in kernels:
                _furnish(path)
            try:
                target = int(spiceypy.bods2c(planet))
            except NotFoundError:
                raise InputError(kernels[0], f"SPICE knows no {quoted(planet)}. Set planet to its name.") from None
            for variable, lacking in (
                ("DELTET/DELTA_AT", "leap seconds. Add a kernel such as naif0012.tls."),
                (
                    f"BODY{target}_PM",
                    f"the rotation of {planet}. Add a planetary-constants kernel such as pck00011.tpc.",
                ),
            ):
                if not spiceypy.expool(variable):
                    raise InputError(kernels[0], f"neither this kernel nor any listed with it gives {lacking}")
            body = _spacecraft_id(spacecraft, kernels[0])
            return [_viewpoint(body, target, time) for time in times]
        except SpiceyError as error:
            cause = f"SPICE cannot use this kernel or one listed with it: {error.short}. Copy them again."
            raise InputError(kernels[0], cause) from None
        finally:
            spiceypy.kclear()  # unloading by name would leave behind what a faulty text kernel had set


def _furnish(path: Path) -> None:
    import spiceypy
    from spiceypy.utils.exceptions import SpiceyError

    head = read_head(path, _MOST_COMMENT_BYTES)
    if head.startswith(_TRANSFER_IDS):
        raise InputError(path, "this kernel is in transfer format. Make it binary with NAIF's tobin.")
    # SPICE takes any other file for a text kernel with nothing in it.
    if not head.startswith((*_DAF_IDS, b"DAS/")) and b"\\begindata" not in head:
        raise InputError(path, "this is not a SPICE kernel. Check its name, or copy it again.")
    try:
        spiceypy.furnsh(str(path))
        if head.startswith(_DAF_IDS):
            first_free_word = spiceypy.dafrfr(spiceypy.kinfo(str(path))[2])[5]
            if size_bytes(path) < 8 * (first_free_word - 1):
                raise InputError(path, "the kernel is cut short. Copy it again.")
    except SpiceyError as error:
        raise InputError(path, f"SPICE cannot load this kernel: {error.short}. Check it, or copy it again.") from None


def _spacecraft_id(spacecraft: str, first_kernel: Path) -> int:
    """The id of a body whose orbit is loaded."""
    import spiceypy
    from spiceypy.utils.exceptions import NotFoundError, SpiceyError

    orbits = [spiceypy.kdata(index, "SPK")[0] for index in range(spiceypy.ktotal("SPK"))]
    path = orbits[-1] if orbits else first_kernel
    try:
        body = int(spiceypy.bods2c(spacecraft))
    except (NotFoundError, SpiceyError):
        raise InputError(path, f"SPICE knows no spacecraft {quoted(spacecraft)}. Give its NAIF name or id.") from None
    if not any(body in list(spiceypy.spkobj(orbit)) for orbit in orbits):
        cause = (
            f"neither this kernel nor any listed with it has an orbit of {quoted(spacecraft)}, which is body {body}."
        )
        raise InputError(path, f"{cause} Add its SPK file.")
    return body


def _viewpoint(body: int, planet: int, time: datetime) -> Viewpoint | None:
    import spiceypy
    from spiceypy.utils.exceptions import SpiceSPKINSUFFDATA

    utc = time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    seen_s = float(spiceypy.utc2et(utc.isoformat()))
    frame = f"IAU_{spiceypy.bodc2s(planet)}"
    try:
        planet_km, light_s = spiceypy.spkezp(planet, seen_s, frame, "LT+S", body)
        sun_km, _ = spiceypy.spkezp(_SUN, seen_s - light_s, frame, "LT+S", planet)
    except SpiceSPKINSUFFDATA:
        return None
    range_km, sub_lon_rad, sub_lat_rad = spiceypy.reclat(-planet_km)
    _, sun_lon_rad, sun_lat_rad = spiceypy.reclat(sun_km)
    return Viewpoint(
        range_km=range_km,
        sub_lat_deg=np.degrees(sub_lat_rad),
        sub_lon_deg=np.degrees(sub_lon_rad) % 360,
        sun_lat_deg=np.degrees(sun_lat_rad),
        sun_lon_deg=np.degrees(sun_lon_rad) % 360,
    )


@contextmanager
def _loaded(paths: Sequence[Path]) -> Iterator[list[Span]]:
    """SPICE to this thread alone, with these files loaded. Gives the times that they cover."""
    import spiceypy  # slow to import, and most runs read no kernel
    from spiceypy.utils.exceptions import SpiceyError

    for path in paths:
        if (head := read_head(path, 16)).startswith(_TRANSFER_IDS):
            raise InputError(path, "this kernel is in transfer format. Make it binary with NAIF's tobin.")
        if not head.startswith(_BINARY_IDS):
            raise InputError(path, "this is not a SPICE SPK file. Name a .bsp kernel.")
    with _lock, ExitStack() as unload:
        window, path = spiceypy.cell_double(2 * _MOST_SPANS), Path()
        try:
            for path in paths:
                spiceypy.spkcov(str(path), MAGELLAN, window)
                unload.callback(spiceypy.spkuef, spiceypy.spklef(str(path)))
            spans = (spiceypy.wnfetd(window, index) for index in range(spiceypy.wncard(window)))
            yield [(float(start), float(stop)) for start, stop in spans]
        except SpiceyError as error:
            cause = f"SPICE cannot take Magellan's orbit about Venus from it: {error.short}. Copy it again."
            raise InputError(path, cause) from None


def _states(time_s: Floats) -> Floats:
    import spiceypy
    from spiceypy.utils.exceptions import SpiceSPKINSUFFDATA

    states, centres = np.empty((len(time_s), 6)), [VENUS, _VENUS_BARYCENTRE]
    for row, when_s in enumerate(time_s.tolist()):
        try:
            states[row] = spiceypy.spkgeo(MAGELLAN, when_s, "J2000", centres[0])[0]
        except SpiceSPKINSUFFDATA:
            centres.reverse()
            states[row] = spiceypy.spkgeo(MAGELLAN, when_s, "J2000", centres[0])[0]
    return states
