"""`python -m moels` is the command `moels`."""

import sys

from moels._cli import main

if __name__ == "__main__":
    sys.exit(main())
