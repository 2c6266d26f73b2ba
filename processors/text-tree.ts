/** Finds a value by a sequence of texts, without joining them into a new one that would have to be hashed. */
export class TextTree<Value> {
  value: Value | undefined = undefined;
  #branches: Map<string, TextTree<Value>> | undefined = undefined;

  branch(text: string): TextTree<Value> {
    this.#branches ??= new Map();
    let branch = this.#branches.get(text);
    if (branch === undefined) this.#branches.set(text, (branch = new TextTree()));
    return branch;
  }
}
