"""Trains a tiny GPT-2 for 8 steps with Hugging Face's Trainer, and writes down the losses that it logged."""

import argparse
import json
import os
import signal

import torch
from cupel.huggingface import CupelCallback
from loopback import keep_ranks_on_loopback
from transformers import GPT2Config, GPT2LMHeadModel, Trainer, TrainerCallback, TrainingArguments

parser = argparse.ArgumentParser()
parser.add_argument("--mishap", choices=["error", "sigterm"], help="what befalls the last rank at step 7")
parser.add_argument("--resume", action="store_true")
options = parser.parse_args()
keep_ranks_on_loopback()


class Mishap(TrainerCallback):
    def on_step_end(self, args, state, control, **_):
        if state.global_step == 7 and args.process_index == args.world_size - 1:
            if options.mishap == "error":
                raise RuntimeError("out of memory")
            if options.mishap == "sigterm":
                os.kill(os.getpid(), signal.SIGTERM)


torch.manual_seed(0)
texts = [{"input_ids": ids, "labels": ids} for ids in torch.randint(0, 16, (32, 8))]
config = GPT2Config(
    vocab_size=16, n_positions=8, n_embd=8, n_layer=1, n_head=1, bos_token_id=0, eos_token_id=0
)
arguments = TrainingArguments(
    "tiny",
    max_steps=8,
    logging_steps=1,
    save_steps=4,
    eval_strategy="steps",
    eval_steps=4,
    per_device_train_batch_size=2,
    hub_token="hf_invented",
    use_cpu=True,
    report_to="none",
    disable_tqdm=True,
    ddp_backend="gloo" if "RANK" in os.environ else None,
)
trainer = Trainer(
    GPT2LMHeadModel(config),
    arguments,
    train_dataset=texts,
    eval_dataset=texts[:4],
    callbacks=[CupelCallback(), Mishap()],
)
trainer.train(resume_from_checkpoint=options.resume)
trainer.predict(texts[:4])

if trainer.is_world_process_zero():
    with open("losses.json", "w") as file:
        json.dump([[row["step"], row["loss"]] for row in trainer.state.log_history if "loss" in row], file)
