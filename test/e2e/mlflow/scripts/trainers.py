"""Hugging Face's Trainer and Lightning, each with a tiny model."""

import os

import lightning
import torch
import transformers
from lightning.pytorch.loggers import MLFlowLogger
from observe import client, files, history, see

os.environ |= {"MLFLOW_EXPERIMENT_NAME": "trainer", "HF_MLFLOW_LOG_ARTIFACTS": "1"}


def see_run(name: str, loss: str) -> None:
    [run] = client.search_runs([client.get_experiment_by_name(name).experiment_id])
    run_id = run.info.run_id
    # Cupel masks this one.
    params = {key: value for key, value in run.data.params.items() if key != "hub_token"}
    see(name, lambda: [run.info.status, params, sorted(run.data.metrics), files(run_id)])
    see(f"the loss of {name}", lambda: history(run_id, loss))


class Line(lightning.LightningModule):
    def __init__(self, lr: float) -> None:
        super().__init__()
        self.save_hyperparameters()
        self.layer = torch.nn.Linear(1, 1)

    def training_step(self, batch: torch.Tensor) -> torch.Tensor:
        loss = (self.layer(batch) - 2 * batch).square().mean()
        self.log("train/loss", loss)
        return loss

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.SGD(self.parameters(), lr=self.hparams.lr)


transformers.set_seed(0)
model = transformers.GPT2LMHeadModel(transformers.GPT2Config(vocab_size=50, n_embd=8, n_layer=1, n_head=1))
texts = [{"input_ids": tokens, "labels": tokens} for tokens in torch.randint(50, (32, 8))]
arguments = transformers.TrainingArguments(
    "out", max_steps=6, logging_steps=1, use_cpu=True, report_to="mlflow"
)
transformers.Trainer(model, arguments, train_dataset=texts).train()
see_run("trainer", "loss")

logger = MLFlowLogger("lightning", log_model=True)
trainer = lightning.Trainer(max_epochs=2, log_every_n_steps=1, logger=logger, accelerator="cpu")
trainer.fit(Line(0.1), torch.utils.data.DataLoader(torch.rand(12, 1), batch_size=4))
see_run("lightning", "train/loss")
