"""Makes calls in other processes.

multiprocessing would import the caller's script again, and cannot send a class that a notebook has defined.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

import cloudpickle

from opencross.cluster.run.lifeline import end_with_parent, spawn
from opencross.errors import OpencrossError

T = TypeVar("T")
_Answer = tuple[int, Any, BaseException | None]


def in_parallel(
    calls: Sequence[Callable[[], T]], workers: int, users: Iterable[object] = ()
) -> Generator[tuple[int, T], None, None]:
    """Each call's place and result, as it ends. Closing the generator ends the processes.

    `users` are the user's own classes and functions among the calls.
    """
    numbered = list(enumerate(calls))
    shares = _pickled([numbered[worker::workers] for worker in range(workers)], users)
    answers: queue.SimpleQueue[_Answer] = queue.SimpleQueue()
    with ExitStack() as stack:
        for share in shares:
            process = spawn(__name__, [], stdout=subprocess.PIPE)
            listener = threading.Thread(target=_converse, args=(process, share, answers), daemon=True)
            listener.start()
            stack.callback(_stop, process, listener)
        for _ in calls:
            place, result, error = answers.get()
            if error is not None:
                raise error
            yield place, result


def _pickled(shares: list[Any], users: Iterable[object]) -> list[bytes]:
    """The code of a module that a worker could not import, such as a test's, goes along whole."""
    names = {getattr(each, "__module__", "__main__") for each in users} - {"__main__"}
    hidden = [sys.modules[name] for name in names if name in sys.modules and not _importable(name)]
    with ExitStack() as stack:
        for module in hidden:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return [pickle.dumps(sys.path) + cloudpickle.dumps(share) for share in shares]
        except (TypeError, pickle.PicklingError) as error:
            raise ValueError(f"this cannot be sent to another process ({error}); give jobs=1") from None


def _importable(module: str) -> bool:
    return any(finder.find_spec(module.partition(".")[0], None) for finder in sys.meta_path)


def _converse(
    process: "subprocess.Popen[bytes]", share: bytes, answers: "queue.SimpleQueue[_Answer]"
) -> None:
    assert process.stdin and process.stdout
    try:
        process.stdin.write(share)
        process.stdin.flush()
        while (answer := pickle.load(process.stdout)) is not None:
            answers.put(answer)
    except (OSError, EOFError, pickle.UnpicklingError):
        answers.put((0, None, OpencrossError(f"a worker process ended early, with status {process.wait()}")))
    except Exception as error:
        answers.put((0, None, error))


def _stop(process: "subprocess.Popen[bytes]", listener: threading.Thread) -> None:
    process.kill()
    listener.join()
    with suppress(BrokenPipeError), process:
        pass  # Leaving the block closes its pipes, and waits for it.


def _work() -> None:
    # What an agent prints must not get among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    def answer(message: _Answer | None) -> None:
        answers.write(cloudpickle.dumps(message))
        answers.flush()

    try:
        sys.path[:] = pickle.load(sys.stdin.buffer)
        share = pickle.load(sys.stdin.buffer)
        end_with_parent()
        for place, call in share:
            answer((place, call(), None))
    except Exception as error:
        answer((0, None, _portable(error)))
    answer(None)


def _portable(error: Exception) -> Exception:
    """With its traceback as a note, since pickling drops that."""
    story = "".join(traceback.format_exception(error))
    try:
        copy: Exception = pickle.loads(cloudpickle.dumps(error))
    except Exception:
        copy = RuntimeError(repr(error))
    copy.add_note(f"In a worker process:\n{story}")
    return copy


if __name__ == "__main__":
    with suppress(BrokenPipeError):  # The parent has gone.
        _work()
