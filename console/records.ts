/** Users name the keys, so "constructor" must not find Object's. */
export function own<Value>(record: Record<string, Value>, key: string): Value | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

export function distinct<Item>(items: Item[]): Item[] {
  return [...new Set(items)];
}
