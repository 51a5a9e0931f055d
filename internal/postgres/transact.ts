/** `BEGIN` and `COMMIT` around some work, on one connection of either client. */

import { ignore, type Session } from "./driver.ts";

/** Queued statements of this many characters do not wait for the next one. */
const MAX_QUEUED = 65_536;

export async function transact<T>(
  session: Session,
  mode: string,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const onCommits: (() => void)[] = [];
  let queued = "";
  let cause: unknown;

  // If they fail, so does the transaction, and its next error is replaced by theirs.
  function flush(): void {
    if (queued) session.command(queued).catch((error) => isAborted(error) || (cause = error));
    queued = "";
  }
  const explain = (error: unknown) => Promise.reject(isAborted(error) && cause || error);

  await session.command(`BEGIN ${mode}`);
  try {
    const result = await work({
      ...session,
      query: (...args) => (flush(), session.query(...args).catch(explain)),
      value: (...args) => (flush(), session.value(...args).catch(explain)),
      queue(text, onCommit) {
        onCommits.push(onCommit);
        queued += `${text};`;
        if (queued.length > MAX_QUEUED) flush();
      },
    });
    const outcome = await session.command(`${queued}COMMIT`)
      .catch((error) => isAborted(error) || Promise.reject(error));
    if (outcome !== "COMMIT") {
      const message =
        "Cannot commit: a statement failed, so the server rolled the transaction back";
      throw new Error(message, { cause });
    }
    for (const onCommit of onCommits) onCommit();
    return result;
  } catch (error) {
    await session.command("ROLLBACK").catch(ignore);
    throw error;
  }
}

/** Whether a statement was refused because an earlier one had failed. */
const isAborted = (error: unknown) => Object(error).code === "25P02";
