"""`python -m toposweep.sweep` is the command line."""

import sys

from toposweep.sweep.cli import main

sys.exit(main())
