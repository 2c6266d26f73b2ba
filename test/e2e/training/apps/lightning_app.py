"""Fits a line for two epochs of 4 batches with Lightning, beside its own CSV logger."""

import argparse
import csv
import glob
import json
import os
import signal

import lightning
import torch
from cupel import Image
from cupel.lightning import CupelLogger
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from loopback import keep_ranks_on_loopback

parser = argparse.ArgumentParser()
parser.add_argument(
    "--mishap", choices=["error", "sigterm"], help="what befalls the last rank in its 7th batch"
)
parser.add_argument("--resume", help="a checkpoint")
parser.add_argument("--save-every", type=int, help="steps; left out, each epoch")
parser.add_argument("--devices", type=int, default=1)
options = parser.parse_args()
keep_ranks_on_loopback()


class Line(lightning.LightningModule):
    def __init__(self, lr, api_key):
        super().__init__()
        self.save_hyperparameters()
        self.layer = torch.nn.Linear(1, 1)

    def loss_of(self, batch):
        return torch.nn.functional.mse_loss(self.layer(batch), 3 * batch)

    def training_step(self, batch):
        if self.global_step == 6 and self.global_rank == options.devices - 1:
            if options.mishap == "error":
                raise RuntimeError("out of memory")
            if options.mishap == "sigterm":
                os.kill(os.getpid(), signal.SIGTERM)
        loss = self.loss_of(batch)
        self.log("loss", loss)
        return loss

    def validation_step(self, batch):
        self.log("val_loss", self.loss_of(batch), sync_dist=True)

    def test_step(self, batch):
        self.log("test_loss", self.loss_of(batch), sync_dist=True)

    def on_train_end(self):
        self.logger.run.log({"weights": Image(self.layer.weight)}, step=7)

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), lr=self.hparams.lr)


torch.manual_seed(0)
points = torch.utils.data.DataLoader(torch.randn(8 * options.devices, 1), batch_size=2)
model = Line(lr=0.1, api_key="invented")
trainer = lightning.Trainer(
    logger=[CupelLogger(name="tiny"), CSVLogger("csv")],
    callbacks=[
        ModelCheckpoint("saved", filename="{step}", save_top_k=-1, every_n_train_steps=options.save_every)
    ],
    max_epochs=2,
    log_every_n_steps=1,
    accelerator="cpu",
    devices=options.devices,
    enable_progress_bar=False,
)
trainer.fit(model, points, points, ckpt_path=options.resume)
trainer.test(model, points, verbose=False)

if trainer.is_global_zero:
    losses = {}
    for path in sorted(glob.glob("csv/*/*/metrics.csv")):
        with open(path) as file:
            losses.update(
                {int(row["step"]): float(row["loss"]) for row in csv.DictReader(file) if row["loss"]}
            )
    with open("losses.json", "w") as file:
        json.dump(sorted(losses.items()), file)
