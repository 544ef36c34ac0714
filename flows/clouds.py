"""Frames of Venus's clouds to navigation, normalised brightness and winds."""

from pathlib import Path
from statistics import median

from prefect import State

from ..engine.findings import Findings
from ..engine.graph import leave_out, nothing_usable, set_aside, state, tell, usable, warn
from ..engine.store.product import Inputs, Product
from ..formats.cameras.reseau import reseau_file
from ..formats.image_search import files_behind, matches
from ..formats.tables.table import read_records
from ..methods.clouds.camera import Camera, sun_rule_north_deg
from ..schemas.campaign import CloudsCampaign
from ..schemas.clouds import CloudFrame, Navigation
from ..schemas.errors import InputError
from ..schemas.options import RunOptions
from ..schemas.summary import Summary
from ..tasks.cameras import marks
from ..tasks.clouds import frames as ingest
from ..tasks.clouds import navigate, sequence, winds
from .kind import DEFAULT_OPTIONS, Kind, campaign_flow
from .steps.frames import by_stem, find_marks, grid_for, path_of

_FIRST_ALBEDO = 0.92  # Hapke's, for the limb fits that come before the albedo's own
_RESEAU_SEARCH_PX = 14
_SAMPLE_FRAMES, _SAMPLE_PAIRS = 15, 3
_LIMB_LEVEL_PX = 0.25
_PARTNERS = 2
_LEAPS = 3
Placed = dict[str, Product[navigate.Placed]]


@campaign_flow
def clouds(campaign: CloudsCampaign, out: Path, options: RunOptions = DEFAULT_OPTIONS) -> State[Summary]:
    """Frames of the clouds to navigation, normalised brightness and winds, in the folder `out`."""
    return KIND.run(campaign, out, options)


def _graph(campaign: CloudsCampaign, _options: RunOptions) -> None:
    rows, frames = _read(campaign)
    starts = {
        n: navigate.a_priori(rows[n], campaign.pixel_urad, campaign.cloud_radius_km, campaign.flattening)
        for n in frames
    }
    has_north = {name: rows[name].north_deg is not None for name in frames}
    fits = usable(
        {
            n: navigate.limb.named(n)(frames[n], starts[n], has_north[n], campaign.albedo or _FIRST_ALBEDO)
            for n in frames
        }
    )
    limbs = {name: fit.value for name, fit in fits.items() if fit.value}
    if not limbs:
        cause = "no frame shows a bright limb of about the size that range_km, pixel_urad and cloud_radius_km give."
        raise InputError(campaign.frames, f"{cause} Check those, and north_deg.")
    warn(
        *(
            f"{name} is not lit as the sun rule says, so its north is from its shading, roughly. Give its north_deg."
            for name, at in limbs.items()
            if at.north_from == "shading"
        )
    )
    albedo = campaign.albedo or navigate.albedo([(frames[n], limbs[n]) for n in list(limbs)[:_SAMPLE_FRAMES]]).value
    radius_km = _limb_radius_km(campaign, list(limbs.values()))
    settled = usable({n: navigate.settle.named(n)(frames[n], at, radius_km, albedo) for n, at in limbs.items()})
    navigations = {name: at.value for name, at in settled.items()}
    placed = usable({name: navigate.textured.named(name)(frames[name], at, albedo) for name, at in navigations.items()})

    blemishes = winds.blemishes(list(placed.values())[:_SAMPLE_FRAMES])
    sample = [(placed[a], placed[b]) for a, b in _pairs(campaign, placed, 1)]
    wind = winds.mean_wind(sample[:: len(sample) // _SAMPLE_PAIRS or 1], blemishes)
    if wind.value and not all(has_north[name] for name in placed):
        order, pairs = list(placed), _pairs(campaign, placed, 1)
        tracks = usable(
            {
                f"{a} to {b}, unrolled": winds.vectors.named(f"{a} to {b}, unrolled")(
                    (placed[a], placed[b]), wind, blemishes
                )
                for a, b in pairs
            }
        )
        indexed = [
            (order.index(a), order.index(b), found) for (a, b), found in zip(pairs, tracks.values(), strict=True)
        ]
        turned = winds.rolls(list(placed.values()), [not has_north[n] for n in order], indexed, wind).value
        navigations = dict(zip(order, turned, strict=True))
    placed = usable(
        {name: navigate.normalised.named(name)(frames[name], at, albedo) for name, at in navigations.items()}
    )
    limbless = {n: at.model_copy(update={"radius_km": radius_km}) for n, at in starts.items() if n not in limbs}
    if limbless and not wind.value:
        warn("No wind was measured, so frames with no limb were matched on a wind of 100 m/s westward.")
    placed |= _leapfrog(limbless, rows, frames, placed, (wind, blemishes, albedo))
    placed = {name: placed[name] for name in frames if name in placed}

    pairs = {f"{a} to {b}": (a, b) for a, b in (_pairs(campaign, placed, _PARTNERS) if wind.value else [])}
    tracks = usable(
        {label: winds.vectors.named(label)((placed[a], placed[b]), wind, blemishes) for label, (a, b) in pairs.items()}
    )
    tracked = [
        winds.Tracked(
            (rows[a].file, rows[b].file), (placed[a].value.navigation, placed[b].value.navigation), tracks[label]
        )
        for label, (a, b) in pairs.items()
    ]
    state(**{"frames": len(placed), "albedo": albedo, "limb_radius_km": round(radius_km, 1)})
    _publish(rows, placed, tracked, radius_km)


def _limb_radius_km(campaign: CloudsCampaign, limbs: list[Navigation]) -> float:
    """The stated radius, unless the limbs contradict it by more than their level can be placed."""
    measured_km, pixel_km = median(at.radius_km for at in limbs), median(Camera(at).pixel_km for at in limbs)
    return (
        measured_km
        if abs(measured_km - campaign.cloud_radius_km) > _LIMB_LEVEL_PX * pixel_km
        else campaign.cloud_radius_km
    )


def _read(campaign: CloudsCampaign) -> tuple[dict[str, CloudFrame], dict[str, marks.Frame]]:
    """The rows and the frames that can be used, in order of time, linear and corrected."""
    kernels = Inputs(tuple(_kernels(campaign)))
    rows = by_stem(ingest.cloud_frames(Inputs.of(campaign.frames), kernels, campaign.spacecraft).value)
    for name, row in list(rows.items()):
        if missing := ingest.lacking(row):
            leave_out(
                name, f"neither the table nor any kernel gives its {', '.join(missing)}; kernels need a planetary SPK"
            )
            del rows[name]
    dark, flat = (_calibration(path, name) for name, path in (("dark", campaign.dark), ("flat", campaign.flat)))
    curve = ingest.response(Inputs.of(campaign.response)).value if campaign.response else []
    raw = usable(
        {
            name: marks.frame.named(name)(Inputs(files_behind(path_of(campaign.frames, row))))
            for name, row in rows.items()
        }
    )
    frames = usable({name: ingest.linear.named(name)(frame, curve, dark, flat) for name, frame in raw.items()})
    if not frames:
        raise nothing_usable(campaign.frames, "frame that it lists")
    if campaign.reseau:
        reseau = marks.reseau(Inputs.of(reseau_file(campaign.reseau))).value
        identified = find_marks({name: raw[name] for name in frames}, {}, reseau, _RESEAU_SEARCH_PX)
        grid = grid_for(frames, reseau, campaign.corrected_px_per_unit)
        frames = usable(
            {name: ingest.rectify.named(name)(frame, name, identified, reseau, grid) for name, frame in frames.items()}
        )
    return rows, frames


def _calibration(path: Path | None, name: str) -> marks.Frame | None:
    if path is None:
        return None
    if not (stored := usable({f"({name})": marks.frame.named(f"({name})")(Inputs(files_behind(path)))})):
        raise InputError(path, f"the {name} frame cannot be used: {set_aside()[-1].reason}")
    return stored[f"({name})"]


def _pairs(campaign: CloudsCampaign, placed: Placed, partners: int) -> list[tuple[str, str]]:
    """Each frame with the next few that are neither too soon nor too late to track."""
    minutes, (least, most) = (
        {n: p.value.navigation.time_s / 60 for n, p in placed.items()},
        sorted(campaign.interval_minutes),
    )
    return [
        (a, b) for a in minutes for b in [n for n in minutes if least <= minutes[n] - minutes[a] <= most][:partners]
    ]


def _leapfrog(
    starts: dict[str, Navigation],
    rows: dict[str, CloudFrame],
    frames: dict[str, marks.Frame],
    known: Placed,
    common: tuple[Product[bool], Product[int], float],
) -> Placed:
    """Match each limbless frame to the navigated one nearest in time that it has not tried, matched ones too."""
    placed: Placed = {}
    reasons = dict.fromkeys(starts, "it shows too little limb, and its row gives no centre_line and centre_sample")
    tried: dict[str, set[str]] = {n: set() for n in starts if None not in (rows[n].centre_line, rows[n].centre_sample)}
    for leap in range(1, _LEAPS + 1):
        jobs, every = {}, known | placed
        for name in (name for name in tried if name not in placed and tried[name] != set(every)):
            start = starts[name]
            other = min(
                (n for n in every if n not in tried[name]),
                key=lambda n: abs(every[n].value.navigation.time_s - start.time_s),
            )
            tried[name].add(other)
            if rows[name].north_deg is None:
                camera = Camera(every[other].value.navigation)
                sun_is_right = bool(camera.to_image(camera.sun)[1] > camera.navigation.centre_col)
                start = start.model_copy(update={"north_deg": sun_rule_north_deg(start, sun_is_right)})
            jobs[name] = winds.leapfrog.named(f"{name}, try {leap}")(frames[name], start, every[other], *common)
        found = {name: job.value for name, job in jobs.items()}
        reasons |= {name: result for name, result in found.items() if isinstance(result, str)}
        placed |= usable(
            {
                n: navigate.normalised.named(n)(frames[n], at, common[2])
                for n, at in found.items()
                if not isinstance(at, str)
            }
        )
    for name in (name for name in starts if name not in placed):
        leave_out(name, reasons[name])
    return placed


def _publish(rows: dict[str, CloudFrame], placed: Placed, tracked: list[winds.Tracked], radius_km: float) -> None:
    for name, frame in placed.items():
        tell(Findings(products={f"normalised/{name}.tif": navigate.NORMALISED}), frame)
        tell(Findings(products={f"projected/{name}.tif": navigate.PROJECTED}), frame)
    written = winds.winds(tracked, radius_km)
    state(**written.value)
    for name in winds.VECTOR_FILES if written.value["vectors"] else (winds.WINDS, winds.PROFILE):
        tell(Findings(products=[name]), written)
    if written.value["vectors"]:
        tell(Findings(pictures={"Winds": winds.WIND_PICTURE}), written)
    else:
        warn("No cloud was tracked. That needs two frames of the same clouds, interval_minutes apart.")
    drawn = sequence.sequence({rows[name].file: frame for name, frame in placed.items()})
    for name in sequence.TABLES:
        tell(Findings(products=[name]), drawn)
    for title, file in sequence.PICTURES.items():
        tell(Findings(pictures={title: file}), drawn)


def _kernels(campaign: CloudsCampaign) -> list[Path]:
    return [path for pattern in campaign.kernels for path in matches(pattern) or [pattern]]


def _inputs(campaign: CloudsCampaign) -> list[Path]:
    return [*(path_of(campaign.frames, row) for row in read_records(campaign.frames, CloudFrame)), *_kernels(campaign)]


KIND = Kind(clouds, _graph, _inputs, (*winds.VECTOR_FILES, *sequence.TABLES, "normalised", "projected"))
