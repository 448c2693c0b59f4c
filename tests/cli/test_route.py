import json

import imageio.v3 as imageio
import pytest
import typer
from typer.testing import CliRunner

from pf_gym.cli.route import command
from pf_gym.errors import InputError


@pytest.fixture
def run(tmp_path):
    path = tmp_path / "[red]$_$.csv"
    path.write_text("x,y,width\n0,0,2\n30,0,2\n30,40,3\n")
    app = typer.Typer()
    app.command()(command)

    def invoke(*options, charset="utf-8"):
        arguments = [str(path), *map(str, options)]
        return CliRunner(charset=charset).invoke(app, arguments, catch_exceptions=False).stdout

    return invoke


@pytest.mark.parametrize(("option", "length"), [("--open", 70), ("--closed", 120)])
def test_json_is_all_that_is_printed(run, tmp_path, option, length):
    facts = json.loads(run("--json", option, "--plot", tmp_path / "route.png"))
    assert (facts["points"], facts["length"], facts["width"]) == (3, length, [2, 3])
    assert facts["closed"] is (option == "--closed")


def test_the_summary_keeps_the_name_as_plain_text(run):
    assert run().startswith("[red]$_$.csv: 3 points, 70.0 m, open\n")


@pytest.mark.parametrize("charset", ["utf-8", "ascii"])
def test_the_sketch_has_y_upwards_on_any_terminal(run, charset):
    sketch = run(charset=charset).split("\n\n")[1].splitlines()
    assert sketch[0].strip() == "E"
    assert sketch[-1].startswith("S")
    assert len(sketch[0]) == len(sketch[-1])


def test_a_picture_is_replaced_only_on_request(run, tmp_path):
    picture = tmp_path / "route.png"
    picture.write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        run("--plot", picture)
    assert picture.read_text() == "mine"
    run("--plot", picture, "--overwrite")
    assert imageio.imread(picture).std() > 0


def test_an_unknown_kind_of_picture_is_refused(run, tmp_path):
    with pytest.raises(InputError, match=r"\.png"):
        run("--plot", tmp_path / "route.doc")
