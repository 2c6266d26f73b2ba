"""Experiments, runs, search and files."""

import math
from pathlib import Path

import mlflow
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag, ViewType
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from observe import client, describe, files, history, see

T = 1_700_000_000_000


def run_now(run_id: str) -> dict:
    return describe(client.get_run(run_id))


def experiments() -> None:
    def facts(experiment_id: str) -> list:
        found = client.get_experiment(experiment_id)
        return [found.name, found.lifecycle_stage, found.tags, found.artifact_location]

    def names(**options) -> list[str]:
        return [found.name for found in client.search_experiments(**options)]

    first = client.create_experiment("exp/one é", tags={"team": "a"})
    second = client.create_experiment("exp-two", artifact_location="s3://bucket/place")
    see("the default experiment", lambda: facts("0"))
    see("a new experiment", lambda: facts(first))
    see("its own place for files", lambda: client.create_run(second).info.artifact_uri)
    see("a name that is taken", lambda: client.create_experiment("exp-two"))
    see("an unknown experiment", lambda: facts("987"))
    see("an unknown name", lambda: client.get_experiment_by_name("nothing"))
    client.set_experiment_tag(first, "stage", "dev")
    client.delete_experiment_tag(first, "team")
    client.rename_experiment(first, "exp-renamed")
    see("a changed experiment", lambda: facts(first))
    see("the old name is free", lambda: client.create_experiment("exp/one é") != first)
    see("experiments, newest first", lambda: names(filter_string="name LIKE 'exp%'"))
    see("experiments by tag", lambda: names(filter_string="tags.stage = 'dev'"))
    page = client.search_experiments(filter_string="name ILIKE 'EXP%'", order_by=["name"], max_results=2)
    see("a page of experiments", lambda: [found.name for found in page])
    see(
        "the next", lambda: names(filter_string="name ILIKE 'EXP%'", order_by=["name"], page_token=page.token)
    )

    kept, binned = (client.create_run(first, run_name=name).info.run_id for name in ("kept", "binned"))
    client.delete_run(binned)
    client.delete_experiment(first)
    see("a deleted experiment", lambda: [facts(first), run_now(kept)["stage"]])
    see("deleted experiments", lambda: names(view_type=ViewType.DELETED_ONLY))
    see("deleted twice", lambda: client.delete_experiment(first))
    see("a deleted name", lambda: client.create_experiment("exp-renamed"))
    see("a run in a deleted experiment", lambda: client.create_run(first))
    see("logging in a deleted experiment", lambda: client.log_metric(kept, "loss", 1))
    client.restore_experiment(first)
    see("a restored experiment", lambda: [facts(first), run_now(kept)["stage"], run_now(binned)["stage"]])
    see("restored twice", lambda: client.restore_experiment(first))


def fluent_runs() -> None:
    with mlflow.start_run(run_name="plain") as plain:
        pass
    see("a run without an experiment", lambda: run_now(plain.info.run_id))
    see("runs without an experiment", lambda: [run.info.run_name for run in client.search_runs(["0"])])

    mlflow.set_experiment("fluent")
    with mlflow.start_run(run_name="parent", description="notes", tags={"kind": "sweep"}) as parent:
        run_id = parent.info.run_id
        see("a new run", lambda: describe(parent))
        mlflow.log_params({"lr": 1e-05, "layers": [1, 2], "seed": 2**63 - 1, "empty": "", "max_tokens": 5})
        mlflow.log_params({f"p{index}": index for index in range(150)})
        see("the same parameter again", lambda: mlflow.log_param("lr", 1e-05))
        see("a changed parameter", lambda: mlflow.log_param("lr", 0.1))
        see("a changed parameter in a batch", lambda: mlflow.log_params({"new": 1, "lr": 0.1}))
        for step in range(5):
            mlflow.log_metrics({"loss": 1 / (step + 1), "val/acc top:1": step / 7}, step=step)
            see(f"step {step}, read at once", lambda: client.get_run(run_id).data.metrics["loss"])
        for value in "aba":
            mlflow.set_tags({"phase": value})
        mlflow.delete_tag("kind")
        see("an unknown tag", lambda: mlflow.delete_tag("kind"))
        with mlflow.start_run(run_name="child", nested=True) as child:
            mlflow.log_metric("loss", 3, synchronous=False).wait()
    see("a finished run", lambda: run_now(run_id))
    see("its history", lambda: history(run_id, "val/acc top:1"))
    see("a nested run", lambda: run_now(child.info.run_id))
    see("its parent", lambda: mlflow.get_parent_run(child.info.run_id).info.run_name)

    try:
        with mlflow.start_run(run_id):
            see("a resumed run", lambda: run_now(run_id)["status"])
            raise ValueError
    except ValueError:
        see("a failed run", lambda: run_now(run_id)["status"])


def one_run() -> None:
    run_id = client.create_run(client.create_experiment("one run"), start_time=T, run_name="r").info.run_id

    def info() -> list:
        found = client.get_run(run_id).info
        return [found.status, found.start_time, found.end_time, found.run_name]

    points = [
        (5, T + 1, 0.5),
        (2, T + 9, 0.2),
        (5, T + 1, 0.4),
        (5, T, 0.9),
        (0, T - 5000, math.nan),
        (-1, T, 7.0),
    ]
    batch = [Metric("m", value, time, step) for step, time, value in points]
    for _ in range(2):
        client.log_batch(run_id, [*batch, batch[0]], [Param("a", "1")], [RunTag("t", "x")])
    client.log_metric(run_id, "m", 0.2, T + 9, 2)
    client.log_metric(run_id, "below", 1.5, T, -3)
    client.log_metric(run_id, "nan", math.nan, T)
    see("the latest is of the highest step", lambda: run_now(run_id))
    for key in ("m", "below", "unknown"):
        see(f"history of {key}", lambda: [dict(each) for each in client.get_metric_history(run_id, key)])  # noqa: B023

    for turn, status in enumerate(["FINISHED", "FAILED", "FINISHED", "KILLED", "SCHEDULED", "RUNNING"]):
        client.set_terminated(run_id, status, end_time=T + 100 - turn)
        see(f"status {turn}", info)
    client.update_run(run_id, name="renamed")
    see("a renamed run", lambda: [info(), run_now(run_id)["tags"]])
    client.set_tag(run_id, "mlflow.runName", "by tag")
    see("renamed by its tag", info)

    used = DatasetInput(
        Dataset("iris", "abc", "local", "{}", "schema"), [InputTag("mlflow.data.context", "train")]
    )
    for _ in range(2):
        client.log_inputs(run_id, [used])
    see("inputs", lambda: client.get_run(run_id).inputs.to_dictionary())

    see("a bad name", lambda: client.log_metric(run_id, "a*b", 1))
    see("a name that is a path", lambda: client.log_param(run_id, "../a", 1))
    see("a long name", lambda: client.set_tag(run_id, "k" * 251, 1))
    see("a parameter twice", lambda: client.log_batch(run_id, params=[Param("x", "1"), Param("x", "2")]))
    see("an unknown run", lambda: client.get_run("f" * 32))
    see("logging to an unknown run", lambda: client.log_metric("f" * 32, "m", 1))
    client.delete_run(run_id)
    see("a deleted run", lambda: run_now(run_id)["stage"])
    see("logging to a deleted run", lambda: client.log_metric(run_id, "m", 1))
    see("ending a deleted run", lambda: client.set_terminated(run_id))
    client.restore_run(run_id)
    client.log_metric(run_id, "m", 8, step=6)
    see("a restored run", lambda: run_now(run_id))


FILTERS = [
    "",
    "metrics.loss < 0.35",
    "metrics.loss != 0.3",
    "metric.loss >= -1e3 and params.opt = 'adam'",
    "metrics.`val loss` = 2",
    'params."opt" LIKE "ad%"',
    "params.opt LIKE 'AD%'",
    "params.opt ILIKE 'AD_M'",
    "params.opt != 'adam'",
    "params.opt IS NULL",
    "tags.group IS NOT NULL AND tags.group != 'b'",
    "tags.mlflow.runName = 'r1'",
    "attributes.run_name LIKE 'r_' AND status = 'FINISHED'",
    f"attributes.start_time > {T + 2} AND created <= {T + 4}",
    f"end_time > {T}",
    "datasets.name IN ('d1', 'd3') AND datasets.context = 'train'",
    "metrics.loss < 1 OR metrics.loss > 2",
    "metrics.loss < 'a'",
    "metrics.loss LIKE 1",
    "params.size > '1'",
    "params.size = 1",
    "params.opt IN ('adam')",
    "loss < 1",
    "things.loss < 1",
    "metrics.loss <",
]
ORDERS = [
    ["metrics.loss"],
    ["metrics.loss DESC"],
    ["params.size"],
    ["params.opt DESC", "metrics.`val loss` ASC"],
    ["tags.group", "start_time"],
    ["attributes.end_time DESC"],
    ["run_name"],
    ["metrics.loss UP"],
    ["nothing"],
]


def search() -> None:
    where = [client.create_experiment("search"), client.create_experiment("search too")]
    losses = [0.3, 0.1, math.nan, None, 0.7, 0.3, 0.2]
    optimizers = ["adam", "sgd", "adamw", None, "Adam", "adam", "sgd"]
    ids = []
    for index, (loss, optimizer) in enumerate(zip(losses, optimizers)):
        tags = {"group": "ab"[index % 2]} if index < 4 else {}
        run_id = client.create_run(where[index // 5], T + index, tags, f"r{index}").info.run_id
        metrics = [Metric("val loss", index % 3, T, 0)]
        metrics += [] if loss is None else [Metric("loss", loss, T, 1), Metric("loss", 9, T + 1, 0)]
        params = [Param("size", str(4**index))] + ([Param("opt", optimizer)] if optimizer else [])
        client.log_batch(run_id, metrics, params)
        context = [InputTag("mlflow.data.context", "train" if index < 3 else "eval")]
        client.log_inputs(run_id, [DatasetInput(Dataset(f"d{index}", "x", "local", "{}"), context)])
        if index % 2:
            client.set_terminated(run_id, end_time=T + 10 + index)
        ids.append(run_id)
    client.delete_run(ids[6])

    def names(**options) -> str:
        return " ".join(run.info.run_name for run in client.search_runs(where, **options))

    for text in FILTERS:
        see(f"filter {text}", lambda text=text: names(filter_string=text))
    for order in ORDERS:
        see(f"order {order}", lambda order=order: names(order_by=order))
    see("by ids", lambda: names(filter_string=f"run_id IN ('{ids[0]}', '{ids[5]}')"))
    see("deleted runs", lambda: names(run_view_type=ViewType.DELETED_ONLY))
    see("all runs", lambda: names(run_view_type=ViewType.ALL))
    see("whole runs", lambda: [describe(run) for run in client.search_runs(where[1:])])
    see("too large a page", lambda: names(max_results=50_001))
    see("a bad token", lambda: names(page_token="nonsense"))
    pages = [client.search_runs(where, order_by=["metrics.loss"], max_results=2)]
    while pages[-1].token:
        pages.append(
            client.search_runs(where, order_by=["metrics.loss"], max_results=2, page_token=pages[-1].token)
        )
    see("pages", lambda: [[run.info.run_name for run in page] for page in pages])


def artifacts() -> None:
    Path("out/deep").mkdir(parents=True)
    Path("out/deep/weights.bin").write_bytes(bytes(range(256)) * 5000)
    Path("out/a é.txt").write_text("text")
    with mlflow.start_run() as run:
        run_id, root = run.info.run_id, run.info.artifact_uri
        see("no files", lambda: files(run_id))
        mlflow.log_artifacts("out", "all")
        mlflow.log_dict({"a": 1}, "config.json")
        for text in ("first", "second"):
            mlflow.log_text(text, "all.txt")
    for folder in (None, "all", "all/deep", "all.txt", "missing"):
        see(
            f"folder {folder}",
            lambda folder=folder: [dict(each) for each in client.list_artifacts(run_id, folder)],
        )
    see("a replaced file", lambda: mlflow.artifacts.load_text(f"runs:/{run_id}/all.txt"))
    back = Path(mlflow.artifacts.download_artifacts(run_id=run_id, artifact_path="all", dst_path="back"))
    see("a folder comes back", lambda: (back / "deep/weights.bin").read_bytes() == bytes(range(256)) * 5000)
    see("a missing file", lambda: mlflow.artifacts.load_text(f"{root}/missing.txt"))
    get_artifact_repository(root).delete_artifacts("all/deep")
    see("after a deletion", lambda: files(run_id))


def logged_models() -> None:
    def facts(model) -> list:
        metrics = [(each.key, each.value, each.step) for each in model.metrics or []]
        return [model.name, str(model.status), model.source_run_id, model.params, model.tags, metrics]

    where = client.create_experiment("models")
    run_id = client.create_run(where).info.run_id
    first, second = (
        client.create_logged_model(where, name, run_id, {"t": "1"}, {"depth": name}).model_id for name in "ab"
    )
    see("a new model", lambda: facts(client.get_logged_model(first)))
    client.log_model_params(first, {"more": "x"})
    client.set_logged_model_tags(first, {"u": "2"})
    client.delete_logged_model_tag(first, "t")
    client.log_metric(run_id, "acc", 0.9, step=1, model_id=first)
    client.log_metric(run_id, "acc", 0.6, step=2, model_id=second)
    see("a finalized model", lambda: facts(client.finalize_logged_model(first, "READY")))
    see("its metric is the run's too", lambda: history(run_id, "acc"))

    def names(**options) -> list[str]:
        return [model.name for model in client.search_logged_models([where], **options)]

    see("models by metric", lambda: names(filter_string="metrics.acc > 0.7 AND params.depth = 'a'"))
    see("models in order", lambda: names(order_by=[{"field_name": "metrics.acc", "ascending": False}]))
    client.delete_logged_model(second)
    see("models that are left", names)
    see("a deleted model", lambda: client.get_logged_model(second))


for part in (experiments, fluent_runs, one_run, search, artifacts, logged_models):
    part()
