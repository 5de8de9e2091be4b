import numpy as np
import pytest

from grimmsim.platoon.control.protocol import Limits, Situation, Target, Word
from grimmsim.platoon.control.settings import AccSettings, PathSettings, PloegSettings
from grimmsim.platoon.control.spacing import SpacingController
from grimmsim.platoon.monitor.assessment import Level
from grimmsim.results.platoon import sine_amplitude

STEP_S, LAG_S = 0.01, 0.5
S = 0.4j * np.pi  # the Laplace variable at 0.2 Hz
PLOEG = PloegSettings(model="ploeg")


def controller(settings=PLOEG):
    return SpacingController(settings, Limits(2.5, 9.0))


def step(follower, *situation):
    return follower.step(Situation(*situation)).accel_mps2


def follow(settings, delay_s=0.0):
    """The speed wave of a point mass, over that of the one ahead, whose command is a sine at 0.2 Hz."""
    follower, times_s = controller(settings), np.arange(0, 80, STEP_S)
    wave = np.exp(S * times_s)
    ahead_mps, ahead_m = 25 + wave.imag, 25 * times_s + (wave / S).imag + 2 + 25 * settings.headway_s
    heard = (S * (1 + LAG_S * S) * wave * np.exp(S * (STEP_S / 2 - delay_s))).imag
    position, speed, accel, speeds = 0.0, 25.0, 0.0, []
    for tick in range(len(times_s)):
        speeds.append(speed)
        target = Target(ahead_m[tick] - position, ahead_mps[tick] - speed, True)
        command = step(follower, STEP_S, speed, accel, target, Word(heard[tick]), Level.GREEN)
        change = (command - accel) * STEP_S / (LAG_S + STEP_S / 2)
        position += STEP_S * (speed + STEP_S * accel / 2)
        speed += STEP_S * (accel + change / 2)
        accel += change
    return sine_amplitude(times_s[4000:], np.array(speeds[4000:]), 0.2)


@pytest.mark.parametrize("h", [0.6, 1.2])
def test_acc_passes_a_wave_on_as_its_transfer_function_says(h):
    expected = abs((S + 0.1) / (h * LAG_S * S**3 + h * S**2 + (1 + 0.1 * h) * S + 0.1))
    assert follow(AccSettings(model="acc", headway_s=h)) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("delay_s", [0, 0.3])
def test_ploeg_passes_a_wave_on_as_its_transfer_function_says(delay_s):
    loop = (0.2 + 0.7 * S) / (S**2 * (1 + LAG_S * S))
    expected = abs((loop + np.exp(-delay_s * S)) / ((1 + loop) * (1 + 0.5 * S)))
    assert follow(PLOEG, delay_s) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("target", "word", "gain"),
    [
        (Target(6, 0, True), Word(0, 0, 25), 0.04),
        (Target(5, 1, True), Word(0, 0, 25), 0.3),
        (Target(5, 0, True), Word(0, 0, 26), 0.1),
        (Target(5, 0, True), Word(1, 0, 25), 0.5),
        (Target(5, 0, True), Word(0, 1, 25), 0.5),
        (Target(5, 1, True), Word(0, 0, None), 0.4),
    ],
)
def test_path_has_its_usual_gains(target, word, gain):
    assert step(controller(PathSettings(model="path")), STEP_S, 25, 0, target, word, Level.GREEN) == pytest.approx(gain)


@pytest.mark.parametrize(("is_member", "word"), [(True, None), (False, Word(2.0))], ids=["stale", "cut in"])
def test_it_falls_back_to_acc_and_comes_back_gently(is_member, word):
    follower = controller()
    command = step(follower, STEP_S, 25, 0, Target(14.5, 0, is_member), word, Level.GREEN)
    assert (follower.mode, command) == ("acc", pytest.approx(0.1 * (14.5 - 32) / 1.2))
    for _ in range(100):
        step(follower, STEP_S, 25, 0, Target(32, 0, True), Word(), Level.GREEN)
    assert (follower.mode, follower.desired_gap_m(25)) == ("ploeg", pytest.approx(31))


@pytest.mark.parametrize(("level", "gap_m"), [(Level.GREEN, 14.5), (Level.YELLOW, 16.5), (Level.RED, 17.5)])
def test_an_alert_widens_the_gap_at_a_steady_rate(level, gap_m):
    follower = controller(PloegSettings(model="ploeg", yellow_extra_m=2, red_extra_m=8))
    for _ in range(300):
        step(follower, STEP_S, 25, 0, Target(14.5, 0, True), Word(), level)
    assert follower.desired_gap_m(25) == pytest.approx(gap_m)


def test_commands_keep_to_the_limits_and_to_the_set_speed():
    assert step(controller(), 1.0, 25, 0, Target(1, -30, True), Word(), Level.GREEN) == -9
    capped = controller(AccSettings(model="acc", cruise_mps=24.5))
    assert step(capped, STEP_S, 25, 0, Target(150, 0, False), None, Level.GREEN) == -0.5


def test_with_nothing_ahead_it_holds_the_speed_that_it_had():
    follower = controller()
    commands = [step(follower, STEP_S, speed, 0, None, Word(), Level.GREEN) for speed in (25, 24.5)]
    assert (follower.mode, commands) == ("cruise", [0, 0.5])


@pytest.mark.parametrize(("gap_m", "mode"), [(33, "acc"), (150, "cruise")])
def test_at_its_cruising_speed_it_does_not_follow_what_is_far_ahead(gap_m, mode):
    follower = controller(AccSettings(model="acc", cruise_mps=25))
    assert step(follower, STEP_S, 25, 0, Target(gap_m, 0, False), None, Level.GREEN) == 0
    assert follower.mode == mode
