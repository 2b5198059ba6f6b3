"""``python -m dmoc_casadi`` is ``dmoc``."""

import sys

from dmoc_casadi.cli import main

if __name__ == "__main__":
    sys.exit(main())
