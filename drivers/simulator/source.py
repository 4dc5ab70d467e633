"""One heart as the sensors see it: its beats, its pose, and its field."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import takewhile

import numpy as np
from scipy.spatial.transform import Rotation

from drivers.simulator.conduction import ATRIAL_WAVES, BeatTiming
from drivers.simulator.scenario import Heart
from drivers.simulator.sensors import Sensors
from drivers.simulator.timing import Breathing, Floats, RandomStreams
from drivers.simulator.waves import Heartbeat, pacing_spike, render, template, with_wave_limits

# A pose is a shift in metres and a rotation vector in radians, (6,). These are its largest parts.
SEED_POSE = np.array([0.008, 0.008, 0.005, 0.15, 0.15, 0.15])  # between seeds
MOVED_POSE = np.array([0.015, 0.015, 0.008, 0.5, 0.5, 0.5])  # after a fetal movement
MATERNAL_BREATH = np.array([0, -0.006, 0, 0.02, 0, 0.04])  # her diaphragm carries her heart
FETAL_BREATH = np.array([0, -0.0015, 0.0005, 0, 0, 0])  # the uterus follows it a little
MOVE_S = (3.0, 8.0)  # the shortest and longest movement of the trunk
MAX_LEAD_S = 1.0  # no P wave begins so long before its R peak
# Her heart is too large to be a point, so its components lie apart; a fetus's lie together.
MATERNAL_SPREAD_M = np.array([[0, 0, 0], [0.03, -0.02, 0], [-0.02, 0.04, -0.02]])


def _frame(axis: Floats) -> Floats:
    """Three unit vectors as rows: the axis, one across it and level with the skin, and the third."""
    along = axis / np.linalg.norm(axis)
    across = np.cross((0, 0, 1), along) if along[:2].any() else np.array([1.0, 0, 0])
    across = across / np.linalg.norm(across)
    return np.array([along, across, np.cross(along, across)])


def _eased(times_s: Floats, start_s: float, end_s: float) -> Floats:
    """The share of a movement that is done at each time, with a smooth start and end."""
    return np.asarray(np.sin(np.interp(times_s, (start_s, end_s), (0, np.pi / 2))) ** 2)


class DipoleSource:
    """A heart as a moving current dipole. Each call of `timings` gives its beats from the start."""

    def __init__(
        self,
        heart: Heart,
        timings: Callable[[], Iterator[BeatTiming]],
        sensors: Sensors,
        breathing: Breathing,
        streams: RandomStreams,
        *,
        maternal: bool,
    ) -> None:
        self._heart = heart
        self._timings = timings
        self._sensors = sensors
        self._breathing = breathing
        self._streams = streams
        self._breath = MATERNAL_BREATH if maternal else FETAL_BREATH
        self._positions = np.add(heart.position, MATERNAL_SPREAD_M * maternal)
        self._frame = _frame(np.array(heart.axis, dtype=np.float64))
        self._rest_pose = (streams / "home").generator().uniform(-1, 1, 6) * SEED_POSE

        at_rest = template(heart.waves).T @ self._field(self._rest_pose[None])[0]
        self.strongest = int(np.ptp(at_rest, axis=0).argmax())
        beat = at_rest[:, self.strongest]
        typical = sensors.levels.mother if maternal else sensors.levels.fetus
        self._gain = heart.amplitude * typical / np.ptp(beat) * np.sign(beat[np.abs(beat).argmax()])

        self._focus_templates = [
            self._focus_template(index, np.ptp(beat)) for index in range(len(heart.foci))
        ]

        self._upcoming = self._activations()
        self._active: deque[Heartbeat] = deque()
        self._since_s = 0.0

    def beats(self) -> Iterator[Heartbeat]:
        """Every beat from the start."""
        return (beat for beat in self._activations() if beat.kind not in ATRIAL_WAVES)

    def dipole(self, times_s: Floats) -> Floats:
        """Shape (times, components). Only the beats near these times are kept."""
        if times_s[0] < self._since_s:
            self._upcoming = self._activations()
            self._active.clear()
        self._since_s = times_s[0]
        while not self._active or self._active[-1].time_s - MAX_LEAD_S <= times_s[-1]:
            if (beat := next(self._upcoming, None)) is None:
                break
            if beat.t_off_s >= times_s[0]:
                self._active.append(beat)
        while self._active and self._active[0].t_off_s < times_s[0]:
            self._active.popleft()
        return render(self._active, self._template_of, times_s)

    def mixing(self, times_s: Floats) -> Floats:
        """From the dipole to the channels, shape (times, components, channels)."""
        poses = self._rest_pose + np.outer(self._breathing.at(times_s), self._breath)
        if every_s := self._heart.moves_every_s:
            poses += self._moved(times_s, every_s)
        if turn := self._heart.turn:
            done = _eased(times_s, turn.start_s, turn.start_s + turn.length_s)
            poses[:, 3:] += np.outer(done, self._turn_across("turn", turn.angle_deg) @ self._frame)
        return np.asarray(self._gain * self._field(poses))

    def moves(self, end_s: float) -> list[tuple[float, float]]:
        """The start and end of each movement that begins before `end_s`."""
        spans = []
        if every_s := self._heart.moves_every_s:
            spans += [self._move(index, every_s)[:2] for index in range(int(end_s // every_s) + 1)]
        if turn := self._heart.turn:
            spans.append((turn.start_s, turn.start_s + turn.length_s))
        return sorted(span for span in spans if span[0] < end_s)

    def _activations(self) -> Iterator[Heartbeat]:
        """The beats, and the atrial waves that have no beat."""
        alive = takewhile(lambda timing: timing.time_s < self._heart.rhythm.until_s, self._timings())
        return (with_wave_limits(timing, self._heart.waves, self._heart.foci) for timing in alive)

    def _template_of(self, beat: Heartbeat) -> Floats:
        if beat.focus is None:
            return template(self._heart.waves, beat.kind)
        dipole = beat.focus_share * self._focus_templates[beat.focus]
        dipole += (1 - beat.focus_share) * template(self._heart.waves)
        dipole[0] += self._heart.foci[beat.focus].spike * pacing_spike()
        return dipole

    def _focus_template(self, index: int, normal_size: float) -> Floats:
        """A ventricular beat on the focus's own axis, scaled to its size as these sensors see it."""
        focus = self._heart.foci[index]
        rotation = Rotation.from_rotvec(self._turn_across(f"focus {index}", focus.turn_deg))
        dipole = rotation.as_matrix() @ template(self._heart.waves, "ventricular")
        size = np.ptp(dipole.T @ self._field(self._rest_pose[None])[0], axis=0).max()
        return np.asarray(dipole * focus.size * normal_size / size)

    def _turn_across(self, stream: str, angle_deg: float) -> Floats:
        """A rotation vector, in the dipole's components, that tilts its axis in a seeded direction."""
        azimuth = (self._streams / stream).generator().uniform(0, 2 * np.pi)
        return np.asarray(np.radians(angle_deg) * np.array([0, np.cos(azimuth), np.sin(azimuth)]))

    def _move(self, index: int, every_s: float) -> tuple[float, float, Floats]:
        """The movement in the second half of one period, and the pose that it ends in."""
        random = (self._streams / "moves").generator(index)
        length_s = min(random.uniform(*MOVE_S), every_s / 2)
        start_s = index * every_s + random.uniform(every_s / 2, every_s - length_s)
        return start_s, start_s + length_s, random.uniform(-1, 1, 6) * MOVED_POSE

    def _moved(self, times_s: Floats, every_s: float) -> Floats:
        poses = np.empty((len(times_s), 6))
        periods = (times_s // every_s).astype(int)
        for index in set(periods.tolist()):
            before = self._move(index - 1, every_s)[2] if index else np.zeros(6)
            start_s, end_s, after = self._move(index, every_s)
            done = _eased(times_s[periods == index], start_s, end_s)
            poses[periods == index] = before + np.outer(done, after - before)
        return poses

    def _field(self, poses: Floats) -> Floats:
        """The lead field in each of `poses` (times, 6), shape (times, components, channels)."""
        moments = self._frame @ Rotation.from_rotvec(poses[:, 3:]).inv().as_matrix()  # they are rows
        return self._sensors.lead_field(self._positions + poses[:, None, :3], moments)
