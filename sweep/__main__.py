"""`python -m toposweep.sweep` is the command line."""

import os
import sys

# Python has put the current folder first, where a user's own fractions.py would hide the standard library's.
if (
    not sys.flags.safe_path
    and sys.path[0] == os.getcwd()
    and not __file__.startswith(os.path.join(sys.path[0], "toposweep", ""))
):
    del sys.path[0]

from toposweep.sweep.cli import main

sys.exit(main())
