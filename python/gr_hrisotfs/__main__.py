"""python -m gr_hrisotfs is the hrisotfs command."""

import sys

from .cli import main

sys.exit(main())
