"""Makes ranks meet in a file. PyTorch's usual store would listen on every interface."""

import os

import torch.distributed

_init_process_group = torch.distributed.init_process_group


def _meet_in_file(backend=None, **options):
    place = {"rank": int(os.environ.get("RANK", os.environ["LOCAL_RANK"])), "world_size": 2}
    _init_process_group("gloo", **{**place, **options, "init_method": f"file://{os.path.abspath('meeting')}"})


def keep_ranks_on_loopback():
    os.environ["GLOO_SOCKET_IFNAME"] = "lo"
    torch.distributed.init_process_group = _meet_in_file
