import sys

from lgp_ros.cli import main

sys.exit(main())
