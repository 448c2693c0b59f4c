import csv
import json

import imageio.v2 as imageio
import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from pf_gym.cli.experiment import command
from pf_gym.errors import InputError


def experiment(*arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def test_tracks_a_users_pictures_and_overwrites_only_when_told(tmp_path):
    frame, out = np.zeros((60, 80, 3), np.uint8), tmp_path / "out"
    frame[10:21, 50:61, 2] = 255
    for index in range(5):
        imageio.imwrite(tmp_path / f"{index}.png", frame)
    arguments = "colour", "--out", out, "--input", tmp_path
    assert experiment(*arguments).count("Saved") == 3
    assert json.loads((out / "colour.json").read_text())["frames"] == 5
    assert imageio.imread(out / "colour-shape.png").std() > 10
    table = (out / "colour.csv").read_text()
    *_, last = csv.DictReader(table.splitlines())
    assert [float(last["x"]), float(last["y"])] == pytest.approx([55, 15], abs=2)
    with pytest.raises(InputError, match="--overwrite"):
        experiment(*arguments)
    experiment(*arguments, "--overwrite")
    assert (out / "colour.csv").read_text() == table


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["color"], "Did you mean 'colour'"),
        (["ring", "--input", "."], "Only colour reads --input"),
        (["all", "--input", "absent.mp4"], "absent.mp4 is not a file or a folder"),
        (["colour", "--input", "."], "holds no frames"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(
    tmp_path, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        experiment(*arguments, "--out", "out")
    assert not list(tmp_path.iterdir())
