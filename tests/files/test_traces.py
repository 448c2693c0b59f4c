from math import nan

import numpy as np
import pytest

from pf_gym.errors import InputError
from pf_gym.files.traces import read_trace


def read(folder, text):
    (folder / "trace.csv").write_text(text)
    return read_trace(folder / "trace.csv")


def test_the_public_trace_matches_its_description(public_data):
    trace = read_trace(public_data / "gnss" / "nagoya_2024_errors.csv")
    sizes = np.hypot(*trace.errors.T)
    assert (trace.period, round(np.isnan(sizes).mean(), 2)) == (1, 0.03)
    assert np.nanpercentile(sizes, [50, 95]).round(1).tolist() == [1.9, 13.9]
    assert round(np.nanmax(sizes)) == 184


@pytest.mark.parametrize("header", ["t,error_x,error_y\n", "Time,East (m),North (m)\n", ""])
def test_missing_and_empty_rows_are_outages_despite_clock_jitter(tmp_path, header):
    trace = read(tmp_path, header + "10,1,2\n10.21,,\n10.4,3,4\n11,5,6")
    assert trace.period == 0.2
    outage = [nan, nan]
    np.testing.assert_array_equal(trace.errors, [[1, 2], outage, [3, 4], outage, outage, [5, 6]])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1,1", "fewer than two fixes"),
        ("0,1,1\n0,1,1", "line 3.*half the usual step"),
        ("1,1,1\n0,1,1", "line 3: time runs backwards"),
        ("0,1,1\n1,1,1\n2,1,1\n1e10,1,1", "past the limit"),
    ],
)
def test_a_bad_trace_is_refused_with_its_cause(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"t,error_x,error_y\n{rows}")
