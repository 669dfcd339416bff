"""Serializing a job for another process, which may be on another machine."""

import pickle
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import cloudpickle

from abm.execution.jobs import BatchResult, Job
from abm.execution.worker import Worker

_last = threading.local()


def serialize(job: Job, *, with_modules: bool) -> bytes:
    """A class from a script or a notebook always travels whole; `with_modules` adds the rest."""
    names = {kind.__module__ for kind in job.agent.__mro__} if job.agent and with_modules else ()
    with ExitStack() as stack:
        for name in names:
            is_ours = name.partition(".")[0] in ("abm", "mesa", *sys.stdlib_module_names)
            is_sent = name in cloudpickle.list_registry_pickle_by_value()
            if name in sys.modules and not (is_ours or is_sent):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return cloudpickle.dumps(job)


def deserialize(serialized: bytes) -> Worker:
    if getattr(_last, "serialized", None) != serialized:
        _last.worker = Worker(pickle.loads(serialized))
        _last.serialized = serialized
    return _last.worker


def run_serialized(serialized: bytes, batch: range, scratch: Path) -> BatchResult:
    return deserialize(serialized).run(batch, scratch)
