"""`python -m softfly_sim.own SOCKET` hosts a controller on an inherited socket."""

import signal
import sys
from multiprocessing.connection import Connection

from softfly_description.start_up import collect_garbage_rarely
from softfly_sim.own.host import serve

collect_garbage_rarely()
signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C is reported once, by the command.
serve(Connection(int(sys.argv.pop())))
