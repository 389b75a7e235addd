"""`python -m csketch`."""

import sys

from csketch.cli import main

sys.exit(main())
