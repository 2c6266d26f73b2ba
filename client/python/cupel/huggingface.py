"""A callback for Hugging Face's Trainer: `Trainer(..., callbacks=[CupelCallback()])`."""

from __future__ import annotations

import os
from typing import Any

from transformers import TrainerCallback  # type: ignore[import-not-found, unused-ignore]

from ._client import Client, start_run
from ._config import plain_config
from ._run import Run

#: Where the run's id is kept in a checkpoint's `trainer_state.json`. No class has this name, so the Trainer
#: does not try to build one from it.
_STATE_KEY = "cupel"
#: These have an entry for each class, which would crowd out the rest of the configuration.
_LABEL_MAPS = ("id2label", "label2id")


def _config_of(args: Any, model: Any) -> dict[str, Any]:
    config = plain_config(args) or {}
    # It differs between ranks, and says nothing about the training.
    config.pop("local_rank", None)
    if hasattr(getattr(model, "config", None), "to_dict"):
        config["model"] = {
            key: value for key, value in model.config.to_dict().items() if key not in _LABEL_MAPS
        }
    if peft := getattr(model, "peft_config", None):
        config["peft"] = peft
    return config


def _checkpoint_folder(args: Any, state: Any) -> str:
    return os.path.join(args.output_dir, f"checkpoint-{state.global_step}")


class CupelCallback(TrainerCallback):  # type: ignore[misc, unused-ignore]
    """Logs each training as a run. Training that resumes from a checkpoint carries on the run that saved it.

    `options` are those of `start_run`. With `run`, it logs to that run, and leaves ending it to the caller.
    """

    def __init__(self, run: Run | None = None, *, client: Client | None = None, **options: Any) -> None:
        self.run = run
        self._is_borrowed = run is not None
        self._client = client
        self._options = options
        self._has_trained = False
        self._is_training = False

    def on_train_begin(self, args: Any, state: Any, control: Any, model: Any = None, **_: Any) -> None:
        saved = state.stateful_callbacks.get(_STATE_KEY, {})
        if self.run is not None and not self._is_borrowed:
            if self._is_training:
                # The Trainer tells no callback of an error. The program has caught it, and trains again.
                self.run.fail("Training stopped before its end.")
            elif not self._has_trained and saved.get("run_id", self.run.id) != self.run.id:
                self.run.finish()
                self.run = None
            if self._has_trained:
                self.run = None
        run = self._started(args, state, model, saved.get("run_id"))
        self._has_trained = self._is_training = True
        if state.global_step > 0:
            run.restore(saved.get("checkpoint") or _checkpoint_folder(args, state), state.global_step)
        state.stateful_callbacks[_STATE_KEY] = {"run_id": run.id}

    def on_step_end(self, args: Any, state: Any, control: Any, **_: Any) -> None:
        # Before each save, so that a checkpoint knows its own folder, wherever the next training writes.
        state.stateful_callbacks.get(_STATE_KEY, {})["checkpoint"] = _checkpoint_folder(args, state)

    def on_log(
        self, args: Any, state: Any, control: Any, logs: Any = None, model: Any = None, **_: Any
    ) -> None:
        run = self.run or self._started(args, state, model, None)
        # The Trainer has already averaged over the ranks.
        if state.is_world_process_zero and logs:
            run.log(logs, state.global_step)

    def on_predict(self, args: Any, state: Any, control: Any, metrics: Any = None, **others: Any) -> None:
        self.on_log(args, state, control, metrics, others.get("model"))

    def on_save(self, args: Any, state: Any, control: Any, **_: Any) -> None:
        if self.run is not None and state.is_world_process_zero:
            self.run.checkpoint(_checkpoint_folder(args, state), state.global_step)

    def on_train_end(self, args: Any, state: Any, control: Any, **_: Any) -> None:
        self._is_training = False
        if self.run is not None and not self._is_borrowed:
            self.run.finish()

    def _started(self, args: Any, state: Any, model: Any, resumed_id: str | None) -> Run:
        if self.run is None:
            name = state.trial_name or args.run_name or os.path.basename(os.path.abspath(args.output_dir))
            options = {"name": name, **self._options, "id": self._options.get("id") or resumed_id}
            self.run = (self._client.start_run if self._client else start_run)(**options)
        if state.is_world_process_zero:
            self.run.configure(_config_of(args, model))
        return self.run
