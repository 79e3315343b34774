import sys

from softfly_bringup.cli import main

sys.exit(main())
