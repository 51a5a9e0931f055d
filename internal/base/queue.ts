/** A first-in, first-out queue whose `shift` takes constant time, however long it grows. */
export class Queue<T> {
  #back: T[] = [];
  #front: T[] = [];

  get length(): number {
    return this.#back.length + this.#front.length;
  }

  push(item: T): void {
    this.#back.push(item);
  }

  shift(): T | undefined {
    if (this.#front.length === 0) [this.#front, this.#back] = [this.#back.reverse(), this.#front];
    return this.#front.pop();
  }

  clear(): void {
    this.#back.length = this.#front.length = 0;
  }
}
