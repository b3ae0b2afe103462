"""The command `moels`. Each module of `COMMANDS` has a `register` that adds its subcommands."""

from __future__ import annotations

import argparse
import errno
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from moels._cli import designs, front, lab, reading, run, schema, trying
from moels._cli.signals import SIGNALLED
from moels._cli.text import one_line
from moels._native import __version__

COMMANDS = (run, trying, lab, reading, designs, front, schema)

FAULT = 2
SIGINT, SIGPIPE = 2, 13


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            options = parser.parse_args(arguments)
            if options.handler is None:
                parser.print_help()
                return FAULT
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(errors="backslashreplace")
            status = options.handler(options)
            sys.stdout.flush()
    except KeyboardInterrupt:
        return SIGNALLED + SIGINT
    except OSError as error:
        # Windows calls a closed pipe an invalid argument.
        is_pipe = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
        if is_pipe or isinstance(error, BrokenPipeError):
            # The reader has seen enough, as `head` does. Python would complain at its last flush.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return SIGNALLED + SIGPIPE
        _say(": ".join(filter(None, [error.filename, error.strerror or str(error)])))
        return FAULT
    except (ValueError, TypeError, RuntimeError, ImportError) as error:
        _say(str(error))
        return FAULT
    return int(status or 0)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="moels",
        description="Finds the best trade-offs among many objectives of a slow simulation.",
        epilog="Each command has its own --help. Errors are one line, with exit status 2.",
    )
    parser.add_argument("--version", action="version", version=f"moels {__version__}")
    parser.set_defaults(handler=None)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in COMMANDS:
        module.register(commands)
    return parser


def _say(message: str) -> None:
    print(f"moels: {one_line(message)}", file=sys.stderr)
