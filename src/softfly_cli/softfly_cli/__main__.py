import sys

from softfly_cli.main import main

sys.exit(main())
