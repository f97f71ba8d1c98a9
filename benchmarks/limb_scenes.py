"""Scenes with a known tremor or none, on which the limb tracker's evidence is fitted.

Real recordings are turned, stretched, tilted and mixed, so that no one device shapes the fit.
A scene's truth is the frequency at each sample: 0 without tremor, and NaN where it is unclear.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfiltfilt
from scipy.spatial.transform import Rotation

from benchmarks.limb_data import RATE_HZ, Record, Walk, as_acceleration

LENGTH = 960
_STILL = 0.15  # rad/s
_TIME = np.arange(LENGTH) / RATE_HZ
_FREQUENCIES = np.fft.rfftfreq(2 * LENGTH, 1 / RATE_HZ)

Scene = tuple[np.ndarray, np.ndarray]


class Scenes:
    """Draws scenes from the recordings of the people given."""

    def __init__(self, records: list[Record], walks: list[Walk], seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.still = [r.gyro for r in records if r.healthy and r.kind != "kinetic"]
        self.reaching = [r.gyro for r in records if r.healthy and r.kind == "kinetic"]
        self.walking = [part for walk in walks for part in (walk.gyro, walk.acceleration)]
        self.tremors = [(r.gyro, _local_frequency(r)) for r in records if r.clear]

    def draw(self) -> Scene:
        shares = {
            self.healthy: 0.335,
            self.real_tremor: 0.09,
            self.mixed_tremor: 0.295,
            self.made_tremor: 0.14,
            self.made_movement: 0.095,
            self.made_rotation: 0.045,
        }
        values, truth = self._pick(list(shares), list(shares.values()))()
        if self._chance(0.15):
            values = self._turned(values)[:, : self.random.integers(1, 3)]
        if self._chance(0.1):
            cutoff = butter(4, self.random.uniform(13, 20), fs=RATE_HZ, output="sos")
            values = sosfiltfilt(cutoff, values, axis=0)
        return values, truth

    def healthy(self) -> Scene:
        values, is_gyro = self._background([0.66, 0.21, 0.13])
        return self._other_sensor(values) if is_gyro else values, np.zeros(LENGTH)

    def real_tremor(self) -> Scene:
        values, truth = self._tremor()
        return self._other_sensor(values), truth

    def mixed_tremor(self) -> Scene:
        background, is_gyro = self._background([0.05, 0.82, 0.13])
        tremor, truth = self._tremor()
        # On one wrist, tremor and movement favour the same axis, which is the harder case.
        tremor = self._turned(tremor) if self._chance(0.4) else tremor
        least_db = 0 if background.std() < _STILL else -9
        values, truth = self._add(background, tremor, truth, (least_db, 12))
        return self._other_sensor(values) if is_gyro else values, truth

    def made_tremor(self) -> Scene:
        frequency = np.full(LENGTH, self.random.uniform(2.95, 12.05))
        if self._chance(0.5):
            frequency[self.random.integers(200, 800) :] = self.random.uniform(3, 12)
        elif self._chance(0.2):
            frequency = np.linspace(frequency[0], self.random.uniform(3, 12), LENGTH)
        frequency += self.random.uniform(0, 0.4) * self._wander(self._between(0.2, 1.5))
        heights = [1, self._between(0.05, 3), self._between(0.02, 0.7)]
        tremor = self._periodic(frequency, heights[: self.random.integers(1, 4)])
        background = self._background([0.3, 0.4, 0.3])[0] if self._chance(0.25) else self._noise()
        truth = np.where((frequency > 2.8) & (frequency < 12.2), frequency, np.nan)
        values, truth = self._add(background, tremor, truth, (3, self._pick([20, 35, 70])))
        return values + self._slow_waves(tremor=values - background), truth

    def made_movement(self) -> Scene:
        values = self._noise()
        kind = self._pick(["noise", "gait", "outside", "jolts"], [0.3, 0.35, 0.2, 0.15])
        size = values.std() * self._between(0.5, self._pick([30, 30, 3000]))
        if kind == "gait":
            pace = self.random.uniform(0.8, 2.7) * (
                1 + self._between(0.001, 0.04) * self._wander(1)
            )
            orders = np.arange(1, self.random.integers(3, 11))
            heights = orders ** -self.random.uniform(0.5, 2) * np.exp(
                self.random.normal(0, 0.3, len(orders))
            )
            values += size * self._periodic(pace, heights)
        elif kind == "outside":
            rate_hz = self._pick([self.random.uniform(0.5, 2.6), self.random.uniform(12.6, 25)])
            values += size * self._periodic(
                rate_hz + self._between(0.001, 0.1) * self._wander(1), [1]
            )
        elif kind == "jolts":
            kicks = np.zeros((LENGTH, 3))
            kicks[self.random.integers(LENGTH, size=3)] = self.random.normal(0, 10 * size, (3, 3))
            kicks = gaussian_filter1d(kicks, self._between(0.3, 8), axis=0)
            values += np.cumsum(kicks, axis=0) if self._chance(0.5) else kicks
        return values + self._slow_waves(tremor=values), np.zeros(LENGTH)

    def made_rotation(self) -> Scene:
        """A hand turned to and fro, just under the band. An accelerometer adds strong harmonics."""
        pace = self.random.uniform(1.6, 2.8) * (1 + self._between(0.01, 0.06) * self._wander(0.5))
        heights = [1, self._between(0.03, 0.4), self._between(0.03, 0.3)]
        turning = self._periodic(pace, heights) * self._between(2, 14)
        gyro = turning + self._stretched(self._pick(self.reaching), 1.0) * self._between(0.02, 0.3)
        if self._chance(0.3):
            return gyro, np.zeros(LENGTH)
        # The hand turns about an axis that passes near the sensor.
        return as_acceleration(gyro, self.random, self._chance(0.7), reach=0.2), np.zeros(LENGTH)

    def _background(self, shares: list[float]) -> tuple[np.ndarray, bool]:
        group = self._pick([self.still, self.reaching, self.walking], shares)
        values = self._pick(group)
        is_gyro = np.linalg.norm(values, axis=1).mean() < 6
        return self._stretched(values, self._between(0.85, 1.2)), is_gyro

    def _tremor(self) -> Scene:
        values, frequency = self._pick(self.tremors)
        middle = np.nanmedian(frequency)
        speed = (
            self.random.uniform(3.2, 11.5) / middle
            if self._chance(0.2)
            else self._between(0.88, 1.15)
        )
        rows = self._rows(len(values), speed)
        truth = speed * frequency[rows.astype(int)]
        truth[(truth < 2.8) | (truth > 12.2)] = np.nan
        return CubicSpline(np.arange(len(values)), values)(rows), truth

    def _add(
        self, background: np.ndarray, tremor: np.ndarray, truth: np.ndarray, range_db: tuple
    ) -> Scene:
        """Add a tremor at a height over the background near its frequency, maybe for a while."""
        middle = np.nanmedian(truth) if np.isfinite(truth).any() else 6.0
        near = np.abs(_FREQUENCIES - middle) <= 0.8
        ratio = _power(background)[near].sum() / _power(tremor)[near].sum()
        if np.nanmax(np.abs(truth - middle), initial=0) > 1.5:
            ratio = _power(background)[near].sum() / _power(tremor).sum()
        tremor = tremor * np.sqrt(ratio * 10 ** (self.random.uniform(*range_db) / 10))
        if self._chance(0.3):
            gate = 1.0 * (self.random.uniform(2, 8) < _TIME)
            gate = gaussian_filter1d(self._pick([gate, 1 - gate]), self._between(1, 20))
            tremor = tremor * gate[:, None]
            truth = np.where(gate > 0.7, truth, np.where(gate < 0.02, 0.0, np.nan))
        return background + tremor, truth

    def _other_sensor(self, gyro: np.ndarray) -> np.ndarray:
        kind = self._pick(["same", "acceleration", "tilted"], [0.55, 0.3, 0.15])
        if kind == "acceleration":
            return as_acceleration(gyro, self.random, gravity=self._chance(0.5))
        if kind == "tilted":
            return _shaped(gyro, (_FREQUENCIES + 0.3) ** self.random.uniform(-1.2, 1))
        return gyro

    def _periodic(self, frequency: np.ndarray, heights: list[float]) -> np.ndarray:
        phase = 2 * np.pi * np.cumsum(frequency) / RATE_HZ
        values, direction = np.zeros((LENGTH, 3)), self._ellipse()
        for order, height in enumerate(heights, 1):
            direction = self._ellipse() if self._chance(0.5) else direction
            wave = np.exp(1j * (order * phase + self.random.uniform(0, 2 * np.pi)))
            values += height * np.outer(wave, direction).real
        return values * np.exp(self.random.uniform(0, 0.35) * self._wander(0.6))[:, None]

    def _ellipse(self) -> np.ndarray:
        major, minor, _ = Rotation.random(None, self.random).as_matrix()
        return major + 1j * self.random.uniform(0, 1) ** 3 * minor

    def _noise(self) -> np.ndarray:
        colour = (_FREQUENCIES + 0.3) ** -self._pick([0, 0, self.random.uniform(-0.5, 2)])
        sizes = np.exp(self._pick([0, 0.7]) * self.random.normal(size=3))
        return _shaped(self.random.normal(size=(LENGTH, 3)), colour) * sizes

    def _slow_waves(self, tremor: np.ndarray) -> np.ndarray:
        values = np.zeros((LENGTH, 3))
        for _ in range(self._pick([0, 0, 1, 2])):
            wave = self._periodic(np.full(LENGTH, self.random.uniform(0.1, 2.0)), [1])
            values += wave * tremor.std() * self._between(0.5, 30)
        return values

    def _stretched(self, values: np.ndarray, speed: float) -> np.ndarray:
        return CubicSpline(np.arange(len(values)), values)(self._rows(len(values), speed))

    def _rows(self, length: int, speed: float) -> np.ndarray:
        """Where to read a record, played at another speed and back again from its end."""
        rows = np.arange(LENGTH) * speed
        rows += self.random.uniform(0, max(0, length - 1 - rows[-1]) + 1e-9)
        rows = length - 1 - np.abs(rows % (2 * (length - 1)) - (length - 1))
        return rows[::-1] if self._chance(0.5) else rows

    def _turned(self, values: np.ndarray) -> np.ndarray:
        return values @ Rotation.random(None, self.random).as_matrix()

    def _wander(self, smoothness_s: float) -> np.ndarray:
        noise = gaussian_filter1d(self.random.normal(size=LENGTH), smoothness_s * RATE_HZ)
        return noise * np.sqrt(2 * np.sqrt(np.pi) * smoothness_s * RATE_HZ)

    def _between(self, low: float, high: float) -> float:
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def _chance(self, share: float) -> bool:
        return self.random.random() < share

    def _pick(self, items: list, shares: list[float] | None = None):
        return items[self.random.choice(len(items), p=shares)]


def _power(values: np.ndarray) -> np.ndarray:
    tapered = (values - values.mean(axis=0)) * np.hanning(LENGTH)[:, None]
    return (np.abs(np.fft.rfft(tapered, 2 * LENGTH, axis=0)) ** 2).sum(axis=1)


def _shaped(values: np.ndarray, gain: np.ndarray) -> np.ndarray:
    mirrored = np.concatenate([values, values[::-1]]) - values.mean(axis=0)
    return np.fft.irfft(np.fft.rfft(mirrored, axis=0) * gain[:, None], axis=0)[:LENGTH]


def _local_frequency(record: Record) -> np.ndarray:
    """The strongest frequency near the record's peak at each sample; NaN where it has faded."""
    candidates = record.peak_hz + np.arange(-1, 1.01, 0.1)
    time = np.arange(len(record.gyro)) / RATE_HZ
    waves = np.exp(-2j * np.pi * np.outer(time, candidates))[:, :, None]
    shifted = gaussian_filter1d(waves * record.gyro[:, None], 0.35 * RATE_HZ, axis=0)
    power = (np.abs(shifted) ** 2).sum(axis=2)
    height = power.max(axis=1)
    return np.where(height > 0.1 * np.median(height), candidates[power.argmax(axis=1)], np.nan)
