const MAX_NAMES = 10_000;

/** For what follows from a name alone. Names are few and recur; if they are not, it starts afresh. */
export function memoized<Reading extends object | string>(
  read: (name: string) => Reading,
): (name: string) => Reading {
  const readings = new Map<string, Reading>();
  return (name) => {
    let reading = readings.get(name);
    if (reading !== undefined) return reading;
    if (readings.size >= MAX_NAMES) readings.clear();
    readings.set(name, (reading = read(name)));
    return reading;
  };
}
