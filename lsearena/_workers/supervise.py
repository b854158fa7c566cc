"""Seeing a task through its plugins' crashes and hangs."""

import re
import threading
from collections.abc import Iterator
from dataclasses import replace

from .._errors import InputError
from .._scoring.records import Outcome
from . import heartbeat
from .sandbox import Tell, WorkerLost, borrow
from .task import Job, Task

# A plugin is given up after this many crashes or hangs in a row, or in one block at one SNR.
FAULTS_IN_A_ROW = 5
FAULTS_PER_BLOCK = 25
_RESTARTS = 3  # in a row, of workers whose loss no trial is blamed for
_QUOTED_CHARACTERS = 400  # of a worker's last output, in a message of one line


def supervise(task: Task, cancelled: threading.Event, tell: Tell) -> Iterator[Outcome]:
    """Each job's outcome, in order. A lost worker is replaced, and only its trial fails."""
    pending = [replace(job, lost={}) for job in task.jobs]
    unexplained = 0
    while pending:
        try:
            with borrow(task) as sandbox:
                for outcome in sandbox.run(replace(task, jobs=list(pending)), cancelled, tell):
                    del pending[0]
                    unexplained = 0
                    yield outcome
        except WorkerLost as loss:
            # A kill may come from the system or the user, so the trial gets a second chance.
            if loss.row == heartbeat.RESTING or (loss.killed_from_outside and not unexplained):
                unexplained += 1
                if unexplained > _RESTARTS:
                    raise _keep_dying(loss) from None
            else:
                _blame(loss, [job for job in pending if job.plugin is pending[0].plugin])


def _keep_dying(loss: WorkerLost) -> InputError:
    fix = "Run it with --debug to see where."
    speaks_of_memory = re.search("memory|alloc|map segment", loss.reason, re.IGNORECASE)
    if loss.killed_from_outside or speaks_of_memory:
        fix = "If memory is short, use fewer workers, or raise ulimit -v."
    last_words = " ".join(loss.reason.split())[-_QUOTED_CHARACTERS:]
    return InputError(
        f"workers keep dying outside any estimator. {fix} The last one said: {last_words}"
    )


def _blame(loss: WorkerLost, jobs: list[Job]) -> None:
    """Charge the loss to the first of a plugin's remaining jobs."""
    job = jobs[0]
    if loss.row == heartbeat.WHOLE_BATCH:
        for later in jobs:
            later.singly = True
        return
    row = max(loss.row, 0)
    job.lost[row] = loss.reason
    in_a_row = all(row - back in job.lost for back in range(FAULTS_IN_A_ROW))
    if in_a_row or len(job.lost) >= FAULTS_PER_BLOCK or loss.row == heartbeat.LOADING:
        job.forfeit_from = row + 1
        for later in jobs[1:]:
            later.forfeit_from = 0
