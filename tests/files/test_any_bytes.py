"""Whatever a file holds, a reader gives a usable result or one line of `InputError`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pf_gym.errors import InputError
from pf_gym.files.logs import read_log
from pf_gym.files.routes import read_route
from pf_gym.files.toml import read_toml
from pf_gym.files.traces import read_trace

SAMPLES = [
    b"t,v,omega,x,y\n0,1,0.5,2,3\n1,1,0,,\n2,1,0,4,5\n",
    b"time;v;omega;lat;lon\n1.3.2024 9:00:00;1;0;48,1;11,5\n1.3.2024 9:00:01;1;0;48,2;11,5\n",
    b'<gpx><rte><rtept lat="1" lon="2"/><rtept lat="1.1" lon="2"/></rte></gpx>',
    b'{"type": "MultiLineString", "coordinates": [[[1, 2], [1.1, 2]]]}',
    b"a = [1, {b = 2}]\n[c]\nd = 'e'\n",
]
PIECES = [bytes([byte]) for byte in b',;\t\n"#[]{}<>0-.:\0\xff'] + [b"nan", b"e300", b"(ms)"]


@st.composite
def damaged_samples(draw):
    data = bytearray(draw(st.sampled_from(SAMPLES)))
    for _ in range(draw(st.integers(0, 4))):
        start = draw(st.integers(0, len(data)))
        data[start : start + draw(st.integers(0, 4))] = draw(st.sampled_from(PIECES))
    return bytes(data)


def refusal(reader, path):
    try:
        return reader(path), ""
    except InputError as error:
        return None, str(error)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("reader", "is_usable"),
    [
        (read_route, lambda route: 0 < route.length < np.inf),
        (read_log, lambda log: np.isfinite([log.t, log.v, log.omega]).all()),
        (read_trace, lambda trace: trace.period > 0 and np.isfinite(trace.errors).any()),
        (read_toml, lambda contents: isinstance(contents, dict)),
    ],
)
@given(data=st.binary() | damaged_samples())
def test_any_bytes_give_a_result_or_one_line(tmp_path, reader, is_usable, data):
    path = tmp_path / "file"
    path.write_bytes(data)
    result, message = refusal(reader, path)
    if message:
        assert message.startswith(str(path))
        assert "\n" not in message
    else:
        assert is_usable(result)
