"""The commands, and the one place where a user's mistake becomes a message."""

import inspect
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from jumpgpu_backends import DeviceError

from .. import __version__
from .._base.checks import InputError
from .messages import tell

_COMMANDS = {
    "price": "Price a book of options, or a strike grid given by flags alone.",
    "ladder": "Show a book's profit and loss under every combination of shocks.",
    "iv": "Implied vols of the bids, mids and asks of a chain or a book, with Greeks, or the reason for none.",
    "calibrate": "Fit a model to the out-of-the-money quotes of an option chain. Exits 1 if the fit did not converge.",
    "plot": "Draw a smile, a local vol, prices and Greeks, or the exercise boundary.",
    "convergence": "Price one option on finer and finer grids, and show the observed order of convergence.",
    "info": 'Show versions and devices, and which device "auto" would choose and why.',
    "compile": "Compile the kernels into their cache, so that no later job waits: for images and CI.",
    "bench": "Measure speed on each device, checking the answers. Exits with 1 if any is not accurate.",
}
"""Each is the function, or the group of them, in the module of its name. Its docstring adds to its help."""
_EXTRAS = {
    "dask": "dask",
    "distributed": "dask",
    "matplotlib": "plot",
    "pandas": "pandas",
    "pyarrow": "pandas",
}


def _app(arguments: Sequence[str]) -> typer.Typer:
    """A command that is not asked for is only listed, as importing it would slow the start."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name, summary in _COMMANDS.items():
        command = getattr(import_module(f".{name}", __package__), name) if name in arguments else lambda: None
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, help=summary)
        else:
            app.command(name, help=f"{summary}\n\n{inspect.getdoc(command) or ''}")(command)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"jumpgpu {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Price options under jump-diffusion, Lévy and Bates models, to a stated tolerance."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 if all went well, 1 if some rows did not, 2 if the job could not be done."""
    if threading.current_thread() is threading.main_thread():
        # Unwind on a kill as on Ctrl-C, so that no draft of an output file is left.
        for stop in {signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)}:
            if signal.getsignal(stop) == signal.SIG_DFL:
                signal.signal(stop, lambda number, frame: sys.exit(128 + number))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            _app(sys.argv[1:] if arguments is None else arguments)(arguments, prog_name="jumpgpu")
    except (InputError, DeviceError) as error:
        _fail(str(error))
    except OSError as error:
        reason = error.strerror or str(error)
        _fail(f"{error.filename}: {reason}" if error.filename else reason)
    except ImportError as error:
        extra = _EXTRAS.get((error.name or "").partition(".")[0])
        if extra is None and "pip install" not in str(error):
            raise
        _fail(f"this needs {error.name}: pip install 'jumpgpu[{extra}]'" if extra else str(error))
    except MemoryError:
        _fail("out of memory")


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    tell(f"note: {message}")


def _fail(message: str) -> NoReturn:
    tell(f"error: {message}")
    try:
        sys.stdout.flush()
    except OSError:
        # Or Python would try again at exit, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(2)
