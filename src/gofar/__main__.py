"""``python -m gofar`` is the command ``gofar``."""

import sys

from gofar._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
