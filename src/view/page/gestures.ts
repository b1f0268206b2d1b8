// What a mouse, a wheel and fingers do to a canvas that has time along it.
import type { Viewpoint } from './viewpoint.js';

/** In pixels: a press that moves less is a click. */
const DRAG_DISTANCE = 5;
/** A wheel that turns this many pixels doubles the range. */
const WHEEL_PER_DOUBLING = 200;
const PIXELS_PER_WHEEL_LINE = 32;

export function timeAt({ from, width }: Viewpoint, canvas: HTMLElement, clientX: number): number {
  return from + ((clientX - canvas.getBoundingClientRect().left) * width) / canvas.clientWidth;
}

/** One pointer pans, and two zoom. `hover` gets null while the pointer is down or away. */
export function followPointers(
  canvas: HTMLElement,
  viewpoint: Viewpoint,
  { click, hover }: { click(event: PointerEvent): void; hover(event: PointerEvent | null): void },
): void {
  /** Where each was last, along the screen. */
  const pointers = new Map<number, number>();
  let hasMoved = false;
  canvas.onpointerdown = ({ pointerId, clientX, button }) => {
    if (button !== 0) return;
    canvas.setPointerCapture(pointerId);
    hasMoved = pointers.size > 0;
    pointers.set(pointerId, clientX);
  };
  canvas.onpointermove = (event) => {
    const { pointerId, clientX } = event;
    const last = pointers.get(pointerId);
    hover(last === undefined ? event : null);
    if (last === undefined || (!hasMoved && Math.abs(clientX - last) < DRAG_DISTANCE)) return;
    const [, other] = [...pointers].find(([id]) => id !== pointerId) ?? [];
    const distance = (x: number): number => Math.max(DRAG_DISTANCE, Math.abs(x - other!));
    if (other === undefined) viewpoint.pan(((last - clientX) * viewpoint.width) / canvas.clientWidth);
    else viewpoint.zoom(distance(last) / distance(clientX), timeAt(viewpoint, canvas, other));
    pointers.set(pointerId, clientX);
    hasMoved = true;
  };
  canvas.onpointerup = (event) => pointers.delete(event.pointerId) && !hasMoved && click(event);
  canvas.onpointercancel = ({ pointerId }) => pointers.delete(pointerId);
  canvas.onpointerleave = () => hover(null);
}

/** A plain turn is left to scroll. A pinch on a touchpad comes as Ctrl and a turn. */
export function followWheel(canvas: HTMLElement, viewpoint: Viewpoint): void {
  const turn = (event: WheelEvent): void => {
    const { deltaX, deltaY, deltaMode, clientX } = event;
    const unit = deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : PIXELS_PER_WHEEL_LINE;
    if (event.ctrlKey || event.metaKey) {
      viewpoint.zoom(2 ** ((deltaY * unit) / WHEEL_PER_DOUBLING), timeAt(viewpoint, canvas, clientX));
    } else if (event.shiftKey || Math.abs(deltaX) > Math.abs(deltaY)) {
      viewpoint.pan(((deltaX || deltaY) * unit * viewpoint.width) / canvas.clientWidth);
    } else return;
    event.preventDefault();
  };
  canvas.addEventListener('wheel', turn, { passive: false });
}
