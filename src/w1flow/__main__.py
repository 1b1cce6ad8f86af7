"""Where the ``w1flow`` command starts: a quiet Ctrl-C while the libraries load, which takes seconds."""

import os
import signal


def main() -> None:
    """Load the command, and run it."""
    usual = signal.getsignal(signal.SIGINT)
    if usual is signal.default_int_handler:
        # An exception would not do: a library that is being imported may swallow it, or blame itself.
        signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    from w1flow import cli

    signal.signal(signal.SIGINT, usual)
    cli.main()


if __name__ == "__main__":
    main()
