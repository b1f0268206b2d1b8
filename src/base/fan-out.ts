type Handler = (a?: unknown, b?: unknown, c?: unknown, d?: unknown) => void;

/** For each event, one function that tells all who listen for it, or null if none does. */
export type Handlers<Listener, Event extends keyof Listener = keyof Listener> = {
  [Name in Event]-?: NonNullable<Listener[Name]> | null;
};

/** Sets the `handlers` of the events of a listener that has come or gone. An event costs nothing for those that lack it. */
export function fanOut<Listener, Event extends keyof Listener>(
  listeners: readonly Listener[],
  changed: Listener,
  handlers: Handlers<Listener, Event>,
): void {
  for (const event of Object.keys(handlers) as Event[]) {
    if (!changed[event]) continue;
    const bound = listeners.flatMap((listener) => (listener[event] as Handler | undefined)?.bind(listener) ?? []);
    (handlers as Record<Event, Handler | null>)[event] = bound.length > 1 ? all(bound) : (bound[0] ?? null);
  }
}

function all(handlers: readonly Handler[]): Handler {
  return (a, b, c, d) => {
    for (let index = 0; index < handlers.length; index++) handlers[index](a, b, c, d);
  };
}
