/** The lines of a script that say how it runs. They are part of the format of a migration. */

export const NO_TRANSACTION = "-- aldis: no transaction";
export const AS_WRITTEN = "-- aldis: rebuild as written";
export const KEEP_UNMANAGED = "-- aldis: keep unmanaged";

export const DIRECTIVES: readonly string[] = [NO_TRANSACTION, AS_WRITTEN, KEEP_UNMANAGED];
