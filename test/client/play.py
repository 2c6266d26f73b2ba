"""Plays a script of calls against the Python client. play.mjs does the same for the TypeScript one."""

import json
import os
import signal
import sys
import time

import cupel

script = json.loads(sys.argv[1], object_hook=lambda item: float(item["number"]) if "number" in item else item)
if "calls" not in script:
    sys.exit(0 if cupel.send_spool() else 1)
client = cupel.Client(**script.get("settings", {}))

for name, *values in script["calls"]:
    takes_options = values and isinstance(values[-1], dict) and (name != "run.log" or len(values) > 1)
    options = values.pop() if takes_options else {}
    if name == "start_run":
        run = client.start_run(**options)
    elif name == "loop":
        for step in range(*values):
            run.log({"loss": step}, step=step)
    elif name == "await_input":
        print(values[0], flush=True)
        sys.stdin.readline()
    elif name == "flush":
        print(f"flushed {json.dumps(client.flush())}")
    elif name == "stop":
        client.stop(90)
    elif name == "stats":
        print(json.dumps(client.stats._asdict()))
    elif name == "crash":
        raise RuntimeError(values[0])
    elif name == "exit":
        sys.exit(values[0])
    elif name == "on_sigterm":
        signal.signal(signal.SIGTERM, lambda *_, status=values[0]: (print("own handler"), sys.exit(status)))
    elif name == "sigterm":
        os.kill(os.getpid(), signal.SIGTERM)
    elif name == "sleep":
        time.sleep(values[0])
    elif name == "log_as":
        kind, key, content = values
        run.log({key: getattr(cupel, kind.title())(content)})
    elif name.startswith("run."):
        getattr(run, name[4:])(*values, **options)
    else:
        getattr(client, name)(*values, **options)
