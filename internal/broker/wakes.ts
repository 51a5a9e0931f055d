import type { LogPage } from "./contract.ts";

export type Wake = (appended?: LogPage) => void;
type Watched<Notes> = Partial<Notes> & { readonly wakes: Set<Wake> };

/** The logs that are watched, by name. Each has its watchers, and whatever its broker notes of it. */
export class Wakes<Notes = unknown> extends Map<string, Watched<Notes>> {
  /** Gives the function that undoes it, which calls `onLast` if nobody else watches that log. */
  add(name: string, wake: Wake, onLast?: () => void): () => void {
    if (!this.has(name)) this.set(name, { wakes: new Set() } as Watched<Notes>);
    const { wakes } = this.get(name)!;
    // One function may watch twice.
    const own: Wake = (appended) => wake(appended);
    wakes.add(own);
    return () => {
      if (!wakes.delete(own) || wakes.size > 0) return;
      this.delete(name);
      onLast?.();
    };
  }

  wake(name: string, appended?: LogPage): void {
    this.get(name)?.wakes.forEach((wake) => wake(appended));
  }
}
