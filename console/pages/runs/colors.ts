// A run gets a colour when it is first seen, and this browser remembers it. A hash of the id would need no
// memory, but would often give two of three runs the same colour.
const ITEM = "cupel.run-colors";
const COLORS = 20;
const REMEMBERED = 5000;

function recall(): Map<string, number> {
  try {
    return new Map(JSON.parse(localStorage.getItem(ITEM) ?? "[]"));
  } catch {
    return new Map();
  }
}

const given = recall();
let next = ([...given.values()].at(-1) ?? -1) + 1;
let isSaving = false;

function remember(id: string, color: number): void {
  given.set(id, color % COLORS);
  if (isSaving) return;
  isSaving = true;
  setTimeout(() => {
    isSaving = false;
    localStorage.setItem(ITEM, JSON.stringify([...given].slice(-REMEMBERED)));
  });
}

/** Of a run or a group. */
export function colorOf(id: string): string {
  if (!given.has(id)) remember(id, next++);
  return `series-${given.get(id)}`;
}

export function changeColor(id: string): void {
  remember(id, (given.get(id) ?? 0) + 1);
}
