"""Does a small real model know more capitals when it is asked a question, or given a sentence to finish?

It needs `pip install torch transformers`, and downloads google/flan-t5-small (300 MB) from Hugging Face.
"""

import cupel
from cupel.evaluation import exact_match, token_f1
from transformers import AutoModelForSeq2SeqLM, AutoTokenizer

MODEL = "google/flan-t5-small"
CAPITALS = (
    "France:Paris Japan:Tokyo Italy:Rome Spain:Madrid Germany:Berlin Egypt:Cairo Peru:Lima Kenya:Nairobi "
    "Canada:Ottawa Norway:Oslo Greece:Athens Cuba:Havana Poland:Warsaw Russia:Moscow China:Beijing Iran:Tehran "
    "Ireland:Dublin Austria:Vienna Sweden:Stockholm Portugal:Lisbon Hungary:Budapest Thailand:Bangkok "
    "Finland:Helsinki Denmark:Copenhagen Belgium:Brussels Chile:Santiago Iraq:Baghdad Ghana:Accra "
    "Australia:Canberra Turkey:Ankara"
)
tokenizer = AutoTokenizer.from_pretrained(MODEL)
model = AutoModelForSeq2SeqLM.from_pretrained(MODEL)


def ask(prompt, task):
    question = tokenizer(prompt, return_tensors="pt")
    [answer] = model.generate(**question, max_new_tokens=8)
    task.usage(model=MODEL, input_tokens=question.input_ids.shape[1], output_tokens=len(answer), cost_usd=0)
    return tokenizer.decode(answer, skip_special_tokens=True)


pairs = [pair.split(":") for pair in CAPITALS.split()]
cupel.evaluate(
    id="capitals",
    dataset=[{"id": country, "input": country, "expected": capital} for country, capital in pairs],
    conditions={
        "question": lambda item, task: ask(f"What is the capital of {item['input']}?", task),
        "sentence": lambda item, task: ask(f"The capital city of {item['input']} is", task),
    },
    scorers={"accuracy": exact_match(), "f1": token_f1()},
    analysis={"primary": ["accuracy"]},
    concurrency=1,
    report="capitals.md",
)
