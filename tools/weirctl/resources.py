"""Where the files that weirctl carries are, in a checkout and in an installed wheel."""

from pathlib import Path

import weirlog

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "carried" if (_PACKAGE / "carried").is_dir() else _PACKAGE.parent.parent

BOARDS = _ROOT / "boards"
CODEC = _ROOT / "codec" / "weirlog.js"
EXAMPLES = _PACKAGE / "examples"
FIRMWARE_MAIN = _ROOT / "firmware" / "main.py"
FIRMWARE_PACKAGE = Path(weirlog.__file__).parent
PUBLISHED = _ROOT / "host_tests" / "data" / "published"
