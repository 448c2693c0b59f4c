import numpy as np
import pytest

from pf_gym.experiments import clips, colour


@pytest.mark.parametrize(
    ("rgb", "kept"),
    [
        ((0, 0, 255), True),  # hue 120
        ((0, 170, 255), True),  # 100
        ((0, 200, 255), False),  # 96
        ((40, 0, 255), False),  # 125
        ((250, 250, 255), False),
        ((0, 0, 20), False),
    ],
)
def test_the_mask_keeps_vivid_blue_patches_and_no_specks(rgb, kept):
    frame = np.zeros((12, 12, 3), np.uint8)
    frame[2:6, 2:6] = frame[9, 9] = rgb
    assert colour.blue_mask(frame).sum() == 16 * kept


def test_the_drawn_clip_has_one_mode_on_each_disc_in_view():
    in_view = {20: [0, 1], 40: [0, 1], 80: [1], 119: [0, 1]}
    for sighting in colour.track(clips.draw_frames(seed=0), seed=0):
        if sighting.number in in_view:
            found = sorted((mode.mean for mode in sighting.objects), key=lambda mean: mean[1])
            discs = clips.drawn_centres(sighting.number)[in_view[sighting.number]]
            np.testing.assert_allclose(found, discs, atol=clips.DRAWN_RADIUS / 2)


def test_a_frame_without_blue_has_no_objects():
    (sighting,) = colour.track([np.zeros((20, 30, 3), np.uint8)], seed=0)
    assert sighting.objects == []
