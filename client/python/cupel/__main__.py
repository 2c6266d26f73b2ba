import argparse
import os
import sys

from ._client import send_spool


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m cupel")
    commands = parser.add_subparsers(dest="command", required=True)
    send = commands.add_parser("send-spool", help="send what was kept while Cupel was down")
    send.add_argument("folder", nargs="?", help="left out, CUPEL_SPOOL_DIR or the usual folder")
    send.add_argument("--url", help="left out, CUPEL_URL")
    send.add_argument("--timeout", type=float, default=30.0, help="seconds without progress before giving up")
    arguments = parser.parse_args()
    if arguments.folder is not None and not os.path.isdir(arguments.folder):
        parser.error(f"{arguments.folder} is not a folder")
    if send_spool(arguments.folder, url=arguments.url, timeout=arguments.timeout):
        return 0
    print("Not everything was sent. The rest is still in the spool.", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
