"""The `wherefore` command."""

import signal
import sys

from ._native import run_command


def main() -> None:
    # Python's handler would delay Ctrl-C until the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(run_command(["wherefore", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
