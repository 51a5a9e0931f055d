/** Long waits that tests shorten, in milliseconds. Nothing else writes here. */

export const waits = {
  /** Between an instance's beats. Those of earlier releases count on it, so it must not grow. */
  beat: 7000,
  /** For how long a member stays after its last seat has left, so that a reload does not show. */
  grace: 5000,
  /** A page cannot see the runtime's pings, so it needs a message to know that its socket is alive. */
  socketBeat: 10_000,
  /** Until a view saves the events and messages that changed nothing, so that a reconnect skips them. */
  quietSave: 5000,
  /** For how long a query's result outlives its last reader. */
  linger: 5000,
};
