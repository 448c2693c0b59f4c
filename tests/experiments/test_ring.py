import pytest

from pf_gym.experiments import ring


def test_many_particles_keep_the_ring_that_few_lose_and_the_ekf_is_overconfident():
    numbers = ring.run(seed=0).numbers
    few, many = numbers["1000 particles"], numbers["30000 particles"]
    assert many["sectors of 36 with 0.1% of the mass"] >= 33
    assert few["sectors of 36 with 0.1% of the mass"] <= 18
    assert many["mean distance from the beacon (m)"] == pytest.approx(
        many["true distance from the beacon (m)"], abs=0.3
    )
    assert numbers["EKF"]["the same in its own standard deviations"] > 3
