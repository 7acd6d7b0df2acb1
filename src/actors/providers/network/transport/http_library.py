"""httpx, less its command line.

Wherever click is installed, `import httpx` loads that command line too, and with it rich and pygments. That takes three
times as long as the rest. httpx goes without it when its import fails, so here it is made to fail.
"""

import sys

_COMMAND_LINE = "httpx._main"

sys.modules.setdefault(_COMMAND_LINE, None)  # type: ignore[arg-type]
try:
    import httpx as httpx
finally:
    if sys.modules[_COMMAND_LINE] is None:
        del sys.modules[_COMMAND_LINE]
