"""A logger for Lightning: `Trainer(logger=CupelLogger())`."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
import uuid
from collections.abc import Mapping
from typing import Any

from ._client import Client, start_run
from ._config import plain_config
from ._run import Run

_CHECKPOINT_KEY = "cupel"


def _lightning() -> Any:
    """Lightning is published under two names, and a program must not mix their classes."""
    has_only_old = "pytorch_lightning" in sys.modules and "lightning.pytorch" not in sys.modules
    is_old = has_only_old or importlib.util.find_spec("lightning") is None
    return importlib.import_module("pytorch_lightning" if is_old else "lightning.pytorch")


_pl = _lightning()
_Logger: Any = _pl.loggers.Logger
_Callback: Any = _pl.Callback


def _is_first_rank() -> bool:
    return bool(_pl.utilities.rank_zero_only.rank == 0)


class CupelLogger(_Logger):  # type: ignore[misc]
    """Logs to a run. Fitting that resumes from a checkpoint carries on the run that saved it.

    `options` are those of `start_run`. With `run`, it logs to that run, and leaves ending it to the caller.
    """

    def __init__(
        self,
        run: Run | None = None,
        *,
        id: str | None = None,
        save_dir: str | os.PathLike[str] | None = None,
        client: Client | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        self._run = run
        self._is_borrowed = run is not None
        self._is_open = run is not None
        self._chosen_id = run.id if run is not None else id or os.environ.get("CUPEL_RUN_ID")
        self._id = self._chosen_id or str(uuid.uuid4())
        self._save_dir = None if save_dir is None else os.fspath(save_dir)
        self._client = client
        self._options = options
        #: Kept until the run starts, which must wait until it is known whether a checkpoint names one.
        self._hyperparameters: dict[str, Any] = {}

    @property
    def name(self) -> str:
        """With `version`, the folder in which Lightning puts checkpoints unless it is told another."""
        return str(self._options.get("name") or "cupel")

    @property
    def version(self) -> str:
        return self._id

    @property
    def save_dir(self) -> str | None:
        return self._save_dir

    @property
    def run(self) -> Run:
        """For logging images and files. It is not `experiment`, which Lightning reads before a checkpoint."""
        if self._run is not None:
            return self._run
        # Only the first rank knows the run's id before the Trainer begins.
        return self._open() if _is_first_rank() else Client(disabled=True).start_run(self._id)

    def log_hyperparams(self, params: Any, *_: Any, **__: Any) -> None:
        if self._run is None:
            self._hyperparameters.update(plain_config(params) or {})
        elif _is_first_rank():
            self._run.configure(params)

    def log_metrics(self, metrics: Mapping[str, Any], step: int | None = None) -> None:
        # As with Lightning's own loggers, `sync_dist` is the way to take in the other ranks.
        if _is_first_rank():
            self.run.log(metrics, step)

    def log_graph(self, model: Any, input_array: Any = None) -> None:
        """The one call in which a logger meets the Trainer, on every rank, before it begins."""
        trainer = getattr(model, "_trainer", None)
        if trainer is None:
            return
        others = [
            each for each in trainer.callbacks if not (isinstance(each, _Hooks) and each.logger is self)
        ]
        hooks = _Hooks(self)
        trainer.callbacks = [hooks, *others]
        hooks.on_load_checkpoint(
            trainer, model, getattr(trainer._checkpoint_connector, "_loaded_checkpoint", {})
        )

    def after_save_checkpoint(self, checkpoint_callback: Any) -> None:
        path = getattr(checkpoint_callback, "_last_checkpoint_saved", None)
        if path:
            self.run.checkpoint(path, checkpoint_callback._last_global_step_saved)

    def finalize(self, status: str) -> None:
        # "finished" is what Lightning says before it asks Slurm to requeue the job, which is not over then.
        if status == "finished" or self._is_borrowed:
            return
        if self._run is None and _is_first_rank():
            self._open()
        if self._run is None or not self._is_open:
            return
        self._is_open = False
        if status == "failed":
            self._run.fail(sys.exc_info()[1] or "The Trainer failed.")
        else:
            self._run.finish()

    def _begin(self, trainer: Any, resumed_id: str | None) -> Run:
        """On every rank, so that the failure of any of them reaches the run."""
        run_id = trainer.strategy.broadcast(self._chosen_id or resumed_id or self._id)
        if run_id != self._id and self._run is not None and not self._is_borrowed:
            self.finalize("success")
        self._id = run_id
        return self._run if self._run is not None and self._is_open else self._open()

    def _open(self) -> Run:
        self._run = (self._client.start_run if self._client else start_run)(self._id, **self._options)
        self._is_open = True
        if self._hyperparameters and _is_first_rank():
            self._run.configure(self._hyperparameters)
        return self._run


class _Hooks(_Callback):  # type: ignore[misc]
    """What Lightning tells callbacks and not loggers. One lasts for one call of fit, validate or test."""

    def __init__(self, logger: CupelLogger) -> None:
        self.logger = logger
        self._resumed_id: str | None = None
        #: The step under which the latest batch logs. It is not `global_step`, which counts the optimizers' steps.
        self._step: int | None = None
        self._has_begun = False

    def on_load_checkpoint(self, trainer: Any, module: Any, checkpoint: Mapping[str, Any]) -> None:
        if trainer.state.fn == "fit":
            saved = checkpoint.get(_CHECKPOINT_KEY, {})
            self._resumed_id, self._step = saved.get("run_id"), saved.get("step")

    def on_save_checkpoint(self, trainer: Any, module: Any, checkpoint: dict[str, Any]) -> None:
        checkpoint[_CHECKPOINT_KEY] = {"run_id": self.logger.version, "step": self._step}

    def on_train_batch_start(self, trainer: Any, *_: Any) -> None:
        self._step = trainer.fit_loop.epoch_loop._batches_that_stepped

    def _begin(self, trainer: Any, module: Any) -> None:
        if self._has_begun:
            return
        self._has_begun = True
        run = self.logger._begin(trainer, self._resumed_id)
        if trainer.state.fn == "fit" and trainer.ckpt_path and trainer.is_global_zero:
            run.restore(trainer.ckpt_path, self._step)

    on_sanity_check_start = on_train_start = on_validation_start = on_test_start = on_predict_start = _begin
