import os
import signal
import sys
import time

import numpy as np
from attrs import frozen

from shiftbench.plugin import Hypothesis, NastyLearner, hookimpl, parameter


@frozen
class Answer(Hypothesis):
    how: str

    def margin(self, rows):
        wrong = {"nan": np.full(len(rows), np.nan), "shape": rows}
        return wrong.get(self.how, rows[:, 0])


@frozen
class Unruly(NastyLearner):
    """Misbehaves as it is told."""

    name = "unruly"
    how: str = parameter("fine", help="What to do.")
    pause: float = parameter(0.0, help="Seconds to wait first.")

    def train(self, training, rng):
        time.sleep(self.pause)
        print("Chatter on standard output.")
        if self.how == "raise":
            raise ZeroDivisionError("on purpose")
        if self.how == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.how == "exit":
            sys.exit(5)
        if self.how == "write":
            training.rows[0] = 0
        return None if self.how == "nothing" else Answer(self.how)


@hookimpl
def shiftbench_learners():
    return [Unruly]
