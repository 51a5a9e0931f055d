/** The module that `clientScript` serves. */

export { GapError } from "../../signal/types.ts";
export { connect } from "../connect.ts";
export { RefusedError, RunError } from "../errors.ts";
export { listen } from "../listen.ts";
