"""`python -m disk_dolfinx` is the command `disk-dolfinx`."""

import sys

from disk_dolfinx.cli.main import main

sys.exit(main())
