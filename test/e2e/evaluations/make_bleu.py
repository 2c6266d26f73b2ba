"""Writes fixtures/bleu.json with sacreBLEU: python make_bleu.py > fixtures/bleu.json"""

import json
import random

import sacrebleu

TEXT = "the cat sat on a mat The dog, 3.14 1,000 well-known 2-3 it's (here) end. é 猫 &amp; $5 a/b ... -"
WORDS = TEXT.split()
draw = random.Random(1)


def changed(words):
    kept = [draw.choice(WORDS) if draw.random() < 0.25 else word for word in words]
    return " ".join(kept[: draw.randint(len(kept) // 2, len(kept))])


cases = [("", ["a b"]), ("a", ["a"]), ("x y", ["a b"]), ("line-\nbreak\nhere ", ["linebreak here"])]
for _ in range(40):
    words = draw.choices(WORDS, k=draw.randint(2, 12))
    cases.append((changed(words), [changed(words) for _ in range(draw.randint(1, 3))]))
scored = [
    [answer, references, sacrebleu.sentence_bleu(answer, references).score] for answer, references in cases
]
print(json.dumps({"sacrebleu": sacrebleu.__version__, "cases": scored}, ensure_ascii=False))
