"""Fits a logistic regression that tells two clouds of points apart, and logs every step to Cupel."""

import math
import random

import cupel

config = {"learning_rate": 0.5, "steps": 200, "batch_size": 32, "seed": 1}
rng = random.Random(config["seed"])


def draw_example() -> tuple[list[float], int]:
    label = rng.randrange(2)
    centre = 1.5 if label else -1.5
    return [rng.gauss(centre, 1), rng.gauss(centre, 1), 1.0], label


def predict(weights: list[float], features: list[float]) -> float:
    return 1 / (1 + math.exp(-sum(weight * feature for weight, feature in zip(weights, features))))


held_out = [draw_example() for _ in range(500)]
weights = [0.0, 0.0, 0.0]

with cupel.start_run(name="logistic regression", config=config) as run:
    for step in range(config["steps"]):
        batch = [draw_example() for _ in range(config["batch_size"])]
        loss, gradient = 0.0, [0.0, 0.0, 0.0]
        for features, label in batch:
            probability = predict(weights, features)
            loss -= math.log(probability if label else 1 - probability) / len(batch)
            for index, feature in enumerate(features):
                gradient[index] += (probability - label) * feature / len(batch)
        weights = [weight - config["learning_rate"] * slope for weight, slope in zip(weights, gradient)]

        run.log({"train": {"loss": loss}}, step=step)
        if step % 20 == 19:
            right = sum((predict(weights, features) > 0.5) == label for features, label in held_out)
            run.log({"eval": {"accuracy": right / len(held_out)}}, step=step)

print(run.id)
