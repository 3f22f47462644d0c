"""Drives Gillespie's direct method, whose inner loop is generated for each model so that it stays in registers."""

from epiloom.engine.kernels.batch import Batch, Work, attend, count_steps, steps_left
from epiloom.engine.kernels.native import call, entry


@entry
def fire_directly(batch: Batch, work: Work, fire: int) -> None:
    while True:
        if not attend(batch, work, True, 0):
            return
        count_steps(work, call(fire, work.frame, work.state, work.spare, steps_left(batch, work)))
