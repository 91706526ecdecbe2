"""With this folder on its path, a Python process has a wall clock that is SKEW_S seconds off."""

import os
import time

import time_machine

time_machine.travel(time.time() + int(os.environ["SKEW_S"])).start()
