import time

from firmware_host.waiting import Waiter


class Aborted(Exception):
    pass


class Tripwire(Waiter):
    """Aborts every wait once `condition` holds."""

    def __init__(self):
        self.condition = lambda: False

    def sleep(self, duration_s):
        if self.condition():
            raise Aborted
        super().sleep(duration_s)


def true_deg(mock):
    return mock.turntable.angle_deg(time.monotonic())


def move(tower, position_deg):
    tower.start_move(position_deg)
    return tower.finish_move()
