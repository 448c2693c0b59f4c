import imageio.v2 as imageio
import numpy as np
import pytest

from pf_gym.errors import InputError
from pf_gym.experiments import clips


def grey(level, shape=(32, 48)):
    return np.full(shape, level, np.uint8)


def test_a_large_video_is_scaled_down(tmp_path):
    imageio.mimwrite(tmp_path / "clip.mp4", [grey(level, (480, 640)) for level in (0, 100, 200)])
    frames = np.array(list(clips.read_frames(tmp_path / "clip.mp4")))
    assert frames.shape == (3, 240, 320, 3)
    np.testing.assert_allclose(frames.mean(axis=(1, 2, 3)), [0, 100, 200], atol=3)


def test_pictures_are_read_in_natural_order_and_other_files_ignored(tmp_path):
    for level in (10, 9, 100):
        imageio.imwrite(tmp_path / f"frame{level}.png", grey(level))
    (tmp_path / "notes.txt").write_text("three frames")
    assert [frame[0, 0, 2] for frame in clips.read_frames(tmp_path)] == [9, 10, 100]


@pytest.mark.parametrize("name", ["clip.mp4", "notes.txt", "clip.gif", "clip"])
@pytest.mark.parametrize("text", ["", "not a video\n" * 500], ids=["empty", "text"])
def test_a_file_that_is_no_video_gets_one_line(tmp_path, capfd, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name} is not a readable video") as error:
        list(clips.read_frames(tmp_path / name))
    assert "\n" not in str(error.value)
    assert capfd.readouterr().err == ""


def test_a_broken_or_misfitting_picture_is_named(tmp_path):
    imageio.imwrite(tmp_path / "1.png", grey(0))
    imageio.imwrite(tmp_path / "2.png", grey(0, (8, 8)))
    with pytest.raises(InputError, match=r"2\.png differs in size"):
        list(clips.read_frames(tmp_path))
    (tmp_path / "2.png").write_text("no picture")
    with pytest.raises(InputError, match=r"2\.png is not a readable picture"):
        list(clips.read_frames(tmp_path))


def test_too_long_a_video_is_refused_before_its_first_frame(tmp_path, monkeypatch):
    imageio.mimwrite(tmp_path / "clip.mp4", [grey(0)] * 5)
    monkeypatch.setattr(clips, "MOST_FRAMES", 3)
    with pytest.raises(InputError, match="past the limit of 3"):
        next(clips.read_frames(tmp_path / "clip.mp4"))
