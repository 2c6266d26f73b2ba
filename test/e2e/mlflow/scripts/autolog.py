"""scikit-learn's autologging, and a model that is logged and loaded again."""

import mlflow
from observe import client, files, history, see
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV

features, labels = load_iris(return_X_y=True)
experiment = mlflow.set_experiment("autolog").experiment_id
mlflow.sklearn.autolog()
with mlflow.start_run(run_name="grid") as started:
    GridSearchCV(LogisticRegression(max_iter=500), {"C": [0.1, 1.0]}, cv=2).fit(features, labels)

run = client.get_run(started.info.run_id)
run_id = run.info.run_id
see("the run", lambda: [run.info.status, run.data.params, run.data.metrics, files(run_id)])
see("a history", lambda: history(run_id, "training_score"))
see("its dataset", lambda: [(each.dataset.name, each.dataset.digest) for each in run.inputs.dataset_inputs])
children = client.search_runs([experiment], f"tags.mlflow.parentRunId = '{run_id}'", order_by=["params.C"])
see(
    "its children",
    lambda: [(child.data.params["C"], child.data.metrics["mean_test_score"]) for child in children],
)
models = client.search_logged_models([experiment], order_by=[{"field_name": "name"}])
see(
    "its models",
    lambda: [(each.name, str(each.status), sorted(m.key for m in each.metrics or [])) for each in models],
)
see("their files", lambda: [each.path for each in client.list_logged_model_artifacts(models[0].model_id)])
for label, uri in {"by id": models[0].model_uri, "by run": f"runs:/{run_id}/best_estimator"}.items():
    see(f"loaded {label}", lambda uri=uri: mlflow.pyfunc.load_model(uri).predict(features[::50]).tolist())
