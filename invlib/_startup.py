"""Make Ctrl-C quiet while the command loads the package, which is before `main` can catch it."""

import os
import signal
import sys


def stop(*_: object) -> None:
    # An exception would not do: NumPy turns one raised while it loads into an ImportError.
    os.write(2, b"invlib: stopped\n")
    os._exit(130)


_program = sys.orig_argv[-len(sys.argv)] if sys.argv[:1] == ["-m"] else "".join(sys.argv[:1])
_is_command = os.path.basename(_program) in ("invlib", "invlib.exe")
if _is_command and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, stop)
