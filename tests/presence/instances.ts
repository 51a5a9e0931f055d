// What the tests of presence on real stores share.

import { Presence } from "../../presence.ts";

export const data = ({ type, key, meta }) => `${type} ${key} ${meta}`;
export const members = async (room) => (await room.list()).map(({ key, meta }) => `${key} ${meta}`);

/** The topic "room" on a connection of its own, which is `store`. */
export async function instanceOn(server) {
  const store = await server.connect();
  const online = new Presence({ name: "online", broker: store.broker, onError() {} });
  return Object.assign(online.topic("room"), {
    store,
    [Symbol.asyncDispose]: () => online.close(),
  });
}
