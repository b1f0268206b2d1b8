type Handler = (a?: unknown, b?: unknown, c?: unknown, d?: unknown) => void;

/** For each event, one function that tells all who listen for it, or null if none does. */
export type Handlers<Listener, Event extends keyof Listener = keyof Listener> = {
  [Name in Event]-?: NonNullable<Listener[Name]> | null;
};

/** By the event and the classes of its listeners. */
const makers = new Map<string, (...listeners: object[]) => Handler>();

/** Sets the `handlers` of the events of a listener that has come or gone. An event costs nothing for those that lack it. */
export function fanOut<Listener extends object, Event extends keyof Listener & string>(
  listeners: readonly Listener[],
  changed: Listener,
  handlers: Handlers<Listener, Event>,
): void {
  for (const event of Object.keys(handlers) as Event[]) {
    if (!changed[event]) continue;
    const hearers = listeners.filter((listener) => listener[event]);
    (handlers as Record<Event, Handler | null>)[event] = hearers.length > 0 ? tellerOf(event, hearers) : null;
  }
}

/** V8 inlines a call only if it always goes to the same method, so each listener gets a call of its own. */
function tellerOf(event: string, listeners: readonly object[]): Handler {
  const key = `${event} ${listeners.map(({ constructor }) => constructor.name)}`;
  let make = makers.get(key);
  if (!make) {
    const names = listeners.map((_, index) => `listener${index}`);
    const calls = names.map((name) => `${name}.${event}(a, b, c, d);`).join(' ');
    makers.set(key, (make = new Function(...names, `return (a, b, c, d) => { ${calls} };`) as () => Handler));
  }
  return make(...listeners);
}
