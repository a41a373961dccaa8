// Moving about the plot by mouse, touch and keyboard.

import { clamp } from "./format.js";

const ZOOM_PER_WHEEL_PIXEL = 0.002;
const KEY_ZOOM = 1.5;
const KEY_PAN = 0.2;
/** A press must travel this far along an axis before it drags it: a tap, or a sideways drag, leaves the rest be. */
const DRAG_PIXELS = 12;

/** `panels()` gives the plot's panels as last drawn. `onChange` is given the pointer's place, or null. */
export function listenForGestures(canvas, view, panels, onChange) {
  const pressed = new Map();
  const place = (event) => ({ x: event.offsetX, y: event.offsetY });
  const panelAt = ({ y }) => panels().find((panel) => y <= panel.bottom) ?? panels().at(-1);
  const along = (panel, { x }) => clamp((x - panel.left) / panel.width, 0, 1);
  const up = (panel, { y }) => clamp((panel.bottom - y) / panel.height, 0, 1);

  function drag(press, to) {
    const { panel, origin, at } = press;
    press.sideways ||= Math.abs(to.x - origin.x) > DRAG_PIXELS;
    press.upright ||= Math.abs(to.y - origin.y) > 2 * DRAG_PIXELS;
    if (press.sideways) view.pan("time", (at.x - to.x) / panel.width);
    if (press.upright) view.pan(panel.axis, (to.y - at.y) / panel.height);
  }

  function pinch({ panel, at }, to, pivot) {
    const apart = (point, axis) => Math.max(Math.abs(point[axis] - pivot[axis]), 1);
    if (apart(at, "x") >= apart(at, "y")) view.zoom("time", apart(at, "x") / apart(to, "x"), along(panel, pivot));
    else view.zoom(panel.axis, apart(at, "y") / apart(to, "y"), up(panel, pivot));
  }

  const keys = {
    ArrowLeft: () => view.pan("time", -KEY_PAN),
    ArrowRight: () => view.pan("time", KEY_PAN),
    "+": () => view.zoom("time", 1 / KEY_ZOOM, view.isLive ? 1 : 0.5),
    "-": () => view.zoom("time", KEY_ZOOM, view.isLive ? 1 : 0.5),
    Escape: () => view.goLive(),
  };

  const handlers = {
    wheel(event) {
      event.preventDefault();
      const [at, panel] = [place(event), panelAt(place(event))];
      const pixels = (event.deltaY || event.deltaX) * (event.deltaMode ? 30 : 1);
      const factor = Math.exp(pixels * ZOOM_PER_WHEEL_PIXEL);
      if (event.shiftKey || at.x < panel.left) view.zoom(panel.axis, factor, up(panel, at));
      else view.zoom("time", factor, along(panel, at));
      onChange(at);
    },
    pointerdown(event) {
      canvas.setPointerCapture(event.pointerId);
      const at = place(event);
      pressed.set(event.pointerId, { panel: panelAt(at), origin: at, at });
      onChange(at);
    },
    pointermove(event) {
      const [press, to] = [pressed.get(event.pointerId), place(event)];
      if (!press) return onChange(to);
      const other = [...pressed.values()].find((each) => each !== press);
      if (other) pinch(press, to, other.at);
      else drag(press, to);
      press.at = to;
      return onChange(null);
    },
    pointerup: (event) => pressed.delete(event.pointerId),
    pointercancel: (event) => pressed.delete(event.pointerId),
    pointerleave: (event) => event.pointerType === "mouse" && onChange(null),
    dblclick() {
      view.goLive();
      onChange(null);
    },
    keydown(event) {
      const action = keys[event.key === "=" ? "+" : event.key];
      if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      action();
      onChange(null);
    },
  };
  for (const [type, handler] of Object.entries(handlers)) canvas.addEventListener(type, handler, { passive: false });
}
