/** Tests four bytes at once, for a limit of at most 0x80: a byte that is below it borrows from its highest bit. */
export function hasByteBelow(word: number, limit: number): boolean {
  return (((word - limit * 0x01010101) | 0) & ~word & 0x80808080) !== 0;
}

export function hasByte(word: number, byte: number): boolean {
  return hasByteBelow(word ^ (byte * 0x01010101), 1);
}
