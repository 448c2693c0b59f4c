from dataclasses import replace

import numpy as np

from pf_gym.experiments import akai
from pf_gym.experiments.course import CIRCLE, Setup, simulate


def test_pid_settles_on_the_circle_where_p_alone_keeps_swinging():
    pid, p_alone = simulate(CIRCLE, 0), simulate(replace(CIRCLE, gains=(6, 0, 0)), 0)
    assert np.abs(np.hypot(*pid.poses[-20:, :2].T) - 3).max() < 0.1
    assert p_alone.distances[-20:].max() > 0.5


def test_the_waypoint_run_passes_every_corner_and_stops_at_the_last():
    places = simulate(Setup(), 0).poses[:, :2]
    for corner in [(3, 0), (3, 3), (6, 3)]:
        assert np.linalg.norm(places - corner, axis=1).min() < 0.4
    assert np.linalg.norm(places[-1] - (6, 6)) < 0.7


def test_each_exercise_teaches_its_lesson(monkeypatch):
    monkeypatch.setattr(akai, "_REPEATS", 2)
    result = akai.run(seed=0)

    def ratio(exercise, worse, better, measure="RMS error of the estimate (m)"):
        return result.numbers[exercise][worse][measure] / result.numbers[exercise][better][measure]

    off_route = "RMS distance from the route (m)"
    assert ratio("far-start", "from x = 10 m", "from x = 5 m", off_route) > 5
    assert ratio("lookahead", "lookahead 1.5 m", "lookahead 0.5 m", off_route) > 1.2
    assert ratio("lookahead", "lookahead 0.2 m", "lookahead 0.5 m", off_route) > 1.2
    assert ratio("dead-reckoning", "dead reckoning", "particle filter") > 3
    assert ratio("gnss-noise", "GNSS σ = 2.0", "GNSS σ = 0.2") > 2
    assert ratio("particles", "5 particles", "1000 particles") > 1.5
    assert 0.9 < ratio("kalman", "particle filter", "EKF") < 1.25
    assert result.figures.keys() == result.numbers.keys()
