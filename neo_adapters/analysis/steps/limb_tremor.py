"""A motion sensor's calibration and tremor."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from oscitrack.neo_adapters.analysis import citations, wording
from oscitrack.neo_adapters.analysis.shared_settings import SharedSettings, setting
from oscitrack.neo_adapters.analysis.step import (
    RHYTHMS_OVERVIEW,
    TRACK_CAPTION,
    AnalysisStep,
    Drawing,
    Values,
    track_finding,
)
from oscitrack.neo_adapters.signals.progress import Report
from oscitrack.processing.errors import InputError, notify

if TYPE_CHECKING:
    from oscitrack.neo_adapters.analysis.context import Context, Target
    from oscitrack.neo_adapters.limb.motion import Motion
    from oscitrack.neo_adapters.results.model import SourceResult
    from oscitrack.neo_adapters.signals.lazy import LazySignal

# About what a healthy, outstretched hand shows, and far under what an examiner can see.
_TINY = {"displacement_mm": (0.02, "mm"), "rotation_deg": (0.01, "degrees")}
_MOVES = [("displacement_mm", "displacement", " mm"), ("rotation_deg", "rotation", "°")]
_TRACKERS = {
    "default": "by the default method. A small neural network scores the peaks of short-time "
    "spectra, a hidden Markov model follows one of them, and a Kalman smoother separates the "
    "tremor from voluntary motion",
    "wflc": f"with the weighted-frequency Fourier linear combiner ({citations.RIVIERE})",
    "wflc-kalman": f"with the weighted-frequency Fourier linear combiner ({citations.RIVIERE}), "
    "followed by a Kalman filter that separates the tremor from voluntary motion",
    "harmonic-ekf": f"with an extended Kalman filter on a harmonic model ({citations.BO})",
    "ar-ekf": f"with an extended Kalman filter on an autoregressive model ({citations.BO})",
}


def _prepare(signal: LazySignal, context: Context, report: Report) -> Motion:
    from oscitrack.neo_adapters.limb.motion import prepare_motion

    settings = context.settings
    if signal.annotations.get("sensor") == "emg":  # an accelerometer on an EMG input
        signal = signal.replace(sensor="accelerometer")
    return prepare_motion(
        _calibrated(signal, settings),
        settings.limb_band,
        species=settings.species,
        threads=context.threads,
        report=report,
    )


def _run(sensor: Target, context: Context) -> list[SourceResult]:
    from oscitrack.neo_adapters.analysis.limb_results import tremor_result
    from oscitrack.neo_adapters.signals.sizes import least_size_setting

    motion: Motion = sensor.data
    size, least = context.settings.least_size, None
    if size and context.settings.limb_method:
        notify("--least-size applies to the default limb method only, so it was not used.")
    else:
        least = least_size_setting(motion.signal.units, size, sensor.name)
    found = tremor_result(sensor.name, motion, context, least)
    whole = found.rows["tracks"][0]
    for key, (tiny, unit) in _TINY.items():
        if not size and whole["present_share"] and (whole[key] or tiny) < tiny:
            notify(
                f"The rhythm in {sensor.name} is only {whole[key]:.2g} {unit}: too small to see, "
                "and perhaps normal tremor or a machine's vibration. --least-size leaves it out."
            )
    return [found]


def _calibrated(signal: LazySignal, settings: SharedSettings) -> LazySignal:
    if settings.sensitivity is None and not settings.fit_gravity:
        return signal
    from oscitrack.neo_adapters.limb.calibration import calibrate_accelerometer  # a slow import
    from oscitrack.neo_adapters.limb.sensors import sensor_of

    sensor, to_si = sensor_of(signal)
    if to_si is not None or sensor not in (None, "accelerometer"):
        notify(f"{signal.name} is not an uncalibrated accelerometer, so it was left as it is.")
        return signal
    if settings.fit_gravity:
        try:
            return calibrate_accelerometer(signal)
        except InputError as error:
            kept = "--sensitivity is used" if settings.sensitivity else "it stays uncalibrated"
            notify(f"{signal.name} could not be fitted to gravity, so {kept}. {error}")
    if settings.sensitivity is None:
        return signal
    return calibrate_accelerometer(signal, sensitivity=settings.sensitivity)


def tremor_sentences(results: Sequence[SourceResult], noun: str) -> Iterator[str]:
    """Where there is tremor, how large it is, and how it differs between the conditions."""
    if all(wording.whole(found)["present_share"] is None for found in results):
        yield from wording.without_presence(results, noun)
        return
    with_tremor = sorted(filter(wording.has_rhythm, results), key=wording.present_s, reverse=True)
    if len(with_tremor) > wording.FEW:
        names = wording.some_of(with_tremor, results, noun)
        yield f"There is tremor in {names}, {wording.rhythm_of(with_tremor)}."
    for found in with_tremor[: 1 if len(with_tremor) > wording.FEW else None]:
        yield f"There is tremor in {found.source}, {wording.rhythm_of([found])}.{_size(found)}"
    if others := [found for found in results if found not in with_tremor]:
        names, band = (
            wording.some_of(others, results, noun),
            wording.band_of(f.track for f in others),
        )
        if any(map(wording.present_s, others)):
            limit = wording.percent(wording.BRIEF_SHARE)
            yield f"In {names}, tremor at {band} was found for less than {limit} of the time."
        else:
            yield f"No tremor was found in {names}, at {band}."


def _size(found: SourceResult) -> str:
    row, text = wording.whole(found), ""
    size = partial(wording.amount, unit=row["amplitude_unit"])
    if row["median_amplitude"] is not None:
        moves = [
            f", which is a {name} of {wording.number(row[key])}{unit} to each side"
            for key, name, unit in _MOVES
            if row.get(key) and row[key] != row["median_amplitude"]
        ]
        text += f" Its amplitude is {size(row['median_amplitude'])}{''.join(moves)}."
    if shares := wording.by_condition(found, "present_share", wording.percent):
        text += f" Its share of the time is {shares}."
    if sizes := wording.by_condition(found, "overall_amplitude", size):
        text += f" The overall amplitude is {sizes}."
    return text


def tracker_text(results: Sequence[SourceResult]) -> str:
    """How the tremor was followed, from the band on."""
    tracks = [found.track for found in results]
    return f"at {wording.band_of(tracks)} {_TRACKERS[wording.noted(tracks, 'method')]}"


def _methods(results: Sequence[SourceResult], settings: Values) -> str:
    text = f"Limb tremor was tracked {tracker_text(results)}."
    if settings.get("species") == "rodent":
        text += " The settings for rodents were used."
    if settings.get("least_size") and not settings.get("limb_method"):
        text += f" Tremor smaller than {settings['least_size']:g} mm or degrees was not counted."
    text += (
        " Amplitudes are half of peak to peak. The overall amplitude is the root mean square of "
        "the amplitude over all the time, with tremor or not."
    )
    if any(wording.whole(found).get("stability_index_hz") for found in results):
        text += f" The tremor stability index ({citations.DI_BIASE}) was measured on the signal."
    return text


DRAWINGS = [
    RHYTHMS_OVERVIEW,
    Drawing(
        f"{TRACK_CAPTION} Last is the spectrum of all the time, with the band that was searched "
        "and its highest peak.",
        ["conditions", "frequency", "amplitude", "presence", "movement", "spectrum"],
    ),
]


STEP = AnalysisStep(
    "limb_tremor",
    on="motion",
    run=_run,
    prepare=_prepare,
    title="limb tremor, {0.limb_band[0]:g}-{0.limb_band[1]:g} Hz",
    heading="Limb tremor",
    settings={
        "limb_method": setting(
            None,
            "choice",
            "a paper's limb tracker",
            ("wflc", "wflc-kalman", "harmonic-ekf", "ar-ekf"),
        ),
        "least_size": setting(
            None,
            "number",
            "the least tremor that counts, in mm (a gyroscope: degrees), half of peak to peak",
            live=True,
        ),
        "limb_axis": setting(
            None,
            "direction",
            "pin the sign of the tremor's phase to this direction, as axis_x, _y and _z report it",
            live=True,
        ),
        "sensitivity": setting(
            None,
            "number",
            "the accelerometer's volts per g (about 0.34 on Intan headstages)",
            live=True,
        ),
        "fit_gravity": setting(
            False, "switch", "calibrate an accelerometer in volts from gravity; it must have turned"
        ),
    },
    finding=lambda found: track_finding(found, "tremor"),
    drawings=DRAWINGS,
    sentences=lambda results: tremor_sentences(results, "sensor"),
    methods=_methods,
    interest=wording.present_s,
)
