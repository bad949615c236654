"""`python -m line_tracker_ros.cli`."""

import sys

from line_tracker_ros.cli import main

sys.exit(main())
