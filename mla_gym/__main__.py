"""`python -m mla_gym` is the `mla-gym` command."""

import sys

from mla_gym.cli import main

if __name__ == "__main__":
    sys.exit(main())
