"""The `ray` command, with loopback as the answer to its search for this machine's address.

That search opens a socket towards a public DNS server. The switch below ends it, but a worker
cannot be started with the switch off, so it is off only for the processes that Ray starts.
"""

import os
from importlib import import_module
from unittest.mock import patch

SWITCH = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"

if __name__ == "__main__":
    os.environ[SWITCH] = "1"
    with patch("ray._private.services.node_ip_address_from_perspective", return_value="127.0.0.1"):
        os.environ[SWITCH] = "0"
        import_module("ray.scripts.scripts").main()
