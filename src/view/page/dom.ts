// All text reaches the page through text nodes made here, so none of it can become markup.

export function byId<Type extends HTMLElement = HTMLElement>(id: string): Type {
  return document.getElementById(id) as Type;
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function button(className: string, action: () => void, ...children: (Node | string)[]): HTMLButtonElement {
  const made = element('button', className, ...children);
  made.onclick = action;
  return made;
}

/** For a panel that is made anew when one of its buttons is pressed: the keyboard stays on the button in that place. */
export function replaceKeepingFocus(panel: HTMLElement, ...children: Node[]): void {
  const buttons = panel.getElementsByTagName('button');
  const index = [...buttons].findIndex((each) => each === document.activeElement);
  panel.replaceChildren(...children);
  buttons[index]?.focus({ preventScroll: true });
}

/** Scrolls no panel but this one, and that only if it must. The panel has to be the element's offset parent. */
export function bringInSight(panel: HTMLElement, { offsetTop, offsetHeight }: HTMLElement): void {
  const isInSight = offsetTop >= panel.scrollTop && offsetTop + offsetHeight <= panel.scrollTop + panel.clientHeight;
  if (!isInSight) panel.scrollTop = offsetTop - Math.max(0, panel.clientHeight - offsetHeight) / 2;
}
