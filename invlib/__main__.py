"""The command line: ``invlib plan ITEMS [-o OUT]``."""

import argparse
import errno
import io
import os
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from invlib import _files
from invlib.catalogue import _reading, _writing
from invlib.catalogue._planning import plan_catalogue
from invlib.errors import CatalogueError

_COLUMNS = """\
columns of ITEMS (use one unit of time throughout):
  item            name                                              required
  demand          units per unit time                               required
  order_cost      per order                                         required
  holding_cost    per unit per unit time                            required
  holding_slope   added to holding_cost per unit of age             0
  unit_cost       per unit bought                                   0
  decay_rate      a share exp(-rate * t^shape) survives to age t    0
  decay_shape                                                       1
  shelf_life      age by which half has spoiled, instead of decay_rate
  expiry          age past which nothing is sold                    none
  salvage         per spoiled unit; negative for a disposal fee     0
  backlog_cost    per unit per unit time of waiting                 no shortages
  impatience      a share exp(-impatience * wait) of customers stay 0
  lost_sale_cost  per unit lost, its price included                 required if impatience > 0
"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    # Being told to stop should clean up a half-written file, just as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = _Status()
    try:
        _plan(options, status)
    except CatalogueError as error:
        status.say(f"cannot plan {options.items}:", *(f"  {line}" for line in error.problems))
        return 1
    except OSError as error:
        name = error.filename if error.filename == str(options.items) else options.output
        status.say(f"{name or 'standard output'}: {error.strerror or error}")
        return 1
    except MemoryError:
        status.say(f"cannot plan {options.items}: out of memory; split it")
        return 1
    except KeyboardInterrupt:
        status.say("stopped")
        return 130
    finally:
        status.clear()
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="invlib", description="Exact orders for perishables.")
    summary = "find the cheapest order policy for each item in a catalogue"
    plan = parser.add_subparsers(required=True, metavar="COMMAND").add_parser(
        "plan",
        help=summary,
        description=f"{summary.capitalize()}.",
        epilog=_COLUMNS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    plan.add_argument("items", metavar="ITEMS", type=Path, help="a CSV, xlsx or ods file")
    plan.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        type=lambda name: None if name == "-" else Path(name),
        help="a CSV file, or xlsx by its ending (default, or -: a table, or CSV to a pipe)",
    )
    plan.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,"
    )
    plan.add_argument("--encoding", type=_encoding, help="of a CSV file, such as cp1250")
    plan.add_argument("--sheet", metavar="NAME", help="of a workbook (default: the active one)")
    return parser


def _encoding(name: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=name)
    except LookupError:
        raise argparse.ArgumentTypeError(f"unknown encoding {name!r}") from None
    return name


def _plan(options: argparse.Namespace, status: "_Status") -> None:
    source, target = options.items, options.output
    if target:
        _check_target(source, target)
    elif sys.stdout is None:
        raise OSError(errno.EBADF, "is closed")
    reading = partial(status.count, "reading", None)
    catalogue, decimal = _reading.read(source, options.encoding, options.sheet, status.say, reading)
    solving = partial(status.count, "solving", len(catalogue.names))
    check = partial(_writing.check_names, path=target)
    plan, _ = plan_catalogue(catalogue, options.decimal or decimal, status.say, solving, check)
    writing = partial(status.count, "writing", len(plan["item"]))
    if target:
        _writing.save(plan, target, writing)
    else:
        _print(plan, status, writing)
    is_csv = target.suffix.lower() != ".xlsx" if target else not sys.stdout.isatty()
    if is_csv and any(name.startswith(("=", "+", "-", "@")) for name in plan["item"]):
        status.say("a spreadsheet may take some names in this CSV for formulas; write .xlsx for it")


def _print(plan: _writing.Plan, status: "_Status", progress: _writing.Progress) -> None:
    out = sys.stdout
    try:
        if out.isatty():
            status.clear()
            encoding = out.encoding or "utf-8"
            names = [n.encode(encoding, "backslashreplace").decode(encoding) for n in plan["item"]]
            _writing.write_table(plan | {"item": names}, out)
            if names != plan["item"]:
                status.say("this terminal cannot show some names; write a file with -o for them")
        else:
            if isinstance(out, io.TextIOWrapper):
                out.reconfigure(encoding="utf-8", newline="")
            _writing.write_csv(plan, out, progress)
        out.flush()
    except OSError:
        # Python would try to write the rest at exit, and report the failure again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), out.fileno())
        raise


def _check_target(source: Path, target: Path) -> None:
    problem = ""
    if target.exists() and source.exists() and target.samefile(source):
        problem = "is the input; choose another name for the output"
    elif target.is_dir():
        problem = "is a folder; give a file name for the output"
    elif not target.parent.is_dir():
        problem = "is in a folder that does not exist"
    elif target.exists() and _files.is_read_only(target):
        problem = "is read-only; choose another name for the output"
    elif not (
        (target.exists() and not target.is_file()) or os.access(target.resolve().parent, os.W_OK)
    ):
        problem = "is in a folder that cannot be written to"
    elif target.suffix.lower() in (".xls", ".xlsm", ".ods"):
        problem = "must end in .csv or .xlsx"
    if problem:
        raise OSError(errno.EINVAL, problem)


class _Status:
    """Messages on standard error, and on a terminal a progress line once a run is slow."""

    def __init__(self) -> None:
        self.next_update, self.line = time.monotonic() + 0.5, ""

    def say(self, first: str, *more: str) -> None:
        self.clear()
        # With nowhere to go, a message must neither stop the plan nor end up in it.
        if sys.stderr:
            with suppress(OSError):
                print(f"invlib: {first}", *more, sep="\n", file=sys.stderr)

    def count(self, action: str, total: int | None, done: int) -> None:
        if sys.stderr and sys.stderr.isatty() and time.monotonic() > self.next_update:
            self.clear()
            self.line = f"{action} {done:,}" + (f" of {total:,} items" if total else " items")
            print(self.line, end="", file=sys.stderr, flush=True)
            self.next_update = time.monotonic() + 0.1

    def clear(self) -> None:
        if self.line:
            print("\r" + " " * len(self.line), end="\r", file=sys.stderr, flush=True)
            self.line = ""


if __name__ == "__main__":
    sys.exit(main())
