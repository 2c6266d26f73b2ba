// What the demo's users ask its assistant, and what it finds and answers. The company is made up.

export interface Turn {
  question: string;
  /** Pages of the handbook that the search finds, best first. */
  pages: (keyof typeof handbook)[];
  tool?: { name: string; arguments: object; result: object };
  answer: string;
}

export const INSTRUCTIONS = `You are the help desk of a research lab.
Answer from the handbook, name the page, and say so if it does not know.`;

export const handbook = {
  "cluster/quotas": "A project may hold 16 GPUs at once.\nJobs over the quota wait in the queue.",
  "cluster/preemption": "Jobs in the spot queue get SIGTERM 120 seconds before they are stopped.",
  "cluster/storage": "Scratch space is emptied after 30 days. Checkpoints belong in the project's bucket.",
  "travel/conferences": "The lab pays for one conference a year, and for any at which you present a paper.",
  "travel/expenses":
    "Hand in receipts within 60 days.\nHotels: up to 180 € a night. Meals: up to 50 € a day.",
  "data/licences": "Record the licence of every data set in its card before training on it.",
  "data/personal": "Personal data needs a review, and stays in the restricted bucket.",
};

export const dialogues: Turn[][] = [
  [
    {
      question: "Why has my training job been waiting since this morning?",
      pages: ["cluster/quotas", "cluster/preemption"],
      tool: {
        name: "get_quota",
        arguments: { project: "vision" },
        result: { gpus_in_use: 14, limit: 16, waiting: 8 },
      },
      answer:
        "Your job asks for 8 GPUs, and the project uses 14 of its 16 (cluster/quotas).\n\nYou can:\n- wait for a running job to end\n- move it to the spot queue",
    },
    {
      question: "What happens to it in the spot queue?",
      pages: ["cluster/preemption", "cluster/quotas"],
      answer: "It may be stopped at any time, with 120 seconds of warning (cluster/preemption).",
    },
    {
      question: "Show me how to save a checkpoint when that happens.",
      pages: ["cluster/preemption", "cluster/storage"],
      answer:
        "Catch the signal, and save before you exit:\n\nimport signal, sys\n\ndef on_stop(*_):\n    save_checkpoint(model, step)\n    sys.exit(0)\n\nsignal.signal(signal.SIGTERM, on_stop)",
    },
    {
      question: "Can I keep the checkpoints on scratch?",
      pages: ["cluster/storage"],
      answer: "Only for 30 days. Put them in the project's bucket (cluster/storage).",
    },
  ],
  [
    {
      question: "My paper was accepted in São Paulo. Does the lab pay for the trip?",
      pages: ["travel/conferences", "travel/expenses"],
      answer: "Yes, parabéns! A conference at which you present is always paid for (travel/conferences).",
    },
    {
      question: "The hotel costs 950 reais a night. Is that within the limit?",
      pages: ["travel/expenses"],
      tool: {
        name: "convert_currency",
        arguments: { amount: 950, from: "BRL", to: "EUR" },
        result: { amount: 152 },
      },
      answer: "Yes. That is about 152 €, and the limit is 180 € a night (travel/expenses).",
    },
    {
      question: "What do I hand in afterwards?",
      pages: ["travel/expenses", "travel/conferences"],
      answer:
        "Within 60 days (travel/expenses):\n1. the hotel's bill\n2. your tickets\n3. receipts for meals, up to 50 € a day",
    },
    {
      question: "Do I need a visa?",
      pages: ["travel/conferences"],
      answer: "The handbook does not say. Please ask the consulate.",
    },
  ],
  [
    {
      question: "May I train on the support tickets from last year?",
      pages: ["data/personal", "data/licences"],
      tool: {
        name: "get_data_card",
        arguments: { dataset: "tickets" },
        result: { licence: "internal", personal_data: true },
      },
      answer: "Not yet. They hold personal data, so they need a review first (data/personal).",
    },
    {
      question: "What if I remove the names and e-mail addresses?",
      pages: ["data/personal"],
      answer:
        "The review is still needed, and until then the data stays in the restricted bucket (data/personal).",
    },
    {
      question: "And a public data set?",
      pages: ["data/licences", "data/personal"],
      answer: "Record its licence in its card before you train on it (data/licences).",
    },
    {
      question: "Sum that up for my team.",
      pages: ["data/licences", "data/personal"],
      answer:
        "Before training:\n- record the licence in the data card\n- get a review if there is personal data\n- keep such data in the restricted bucket",
    },
  ],
];
