// What the charts share: scales, axes, labels, and a shape for each state, so that colour is never the only cue.

import { svg } from "./dom.js";
import { figure } from "./words.js";

const SHAPES = {
  selected: "M0-8 2.4-2.9 7.6-2.5 3.7 1.2 4.7 6.5 0 3.9-4.7 6.5-3.7 1.2-7.6-2.5-2.4-2.9Z",
  leading: "M0-7 7 0 0 7-7 0Z",
  contending: "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
  doubtful: "M-4-3h8L0 4Z",
  beaten: "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
  infeasible: "M-3.5-3.5 3.5 3.5M-3.5 3.5 3.5-3.5",
  set_aside: "M-3.5-3.5h7v7h-7Z",
};

export const tip = (text) => svg("title", null, text);

export const marker = (state, x, y, ...children) =>
  svg("path", { d: SHAPES[state], transform: `translate(${x} ${y})`, class: `mark ${state}` }, children);

export const icon = (state) => svg("svg", { width: 18, height: 18, class: "icon", "aria-hidden": "true" }, marker(state, 9, 9));

export const chart = (width, height, description, ...children) =>
  svg("svg", { width, height, viewBox: `0 0 ${width} ${height}`, class: "chart", role: "img", "aria-label": description }, children);

export const line = (x1, y1, x2, y2, kind) => svg("line", { x1, y1, x2, y2, class: kind });

export const box = (x1, x2, y, height, kind, ...children) =>
  svg("rect", { x: Math.min(x1, x2), width: Math.abs(x2 - x1), y, height, class: kind }, children);

const ruler = new OffscreenCanvas(1, 1).getContext("2d");
ruler.font = "600 12px system-ui, sans-serif";

export const textWidth = (text) => ruler.measureText(text).width;

// A name that does not fit loses its middle, since a grid's names differ at both ends.
export function label(text, x, y, anchor = "start", room = Infinity, kind = "") {
  const letters = [...text];
  let shown = text;
  for (let kept = Math.min(letters.length - 1, 120); textWidth(shown) > room && kept > 1; kept--) {
    shown = `${letters.slice(0, Math.ceil(kept / 2)).join("")}…${letters.slice(-Math.floor(kept / 2)).join("")}`;
  }
  return svg("text", { x, y, "text-anchor": anchor, dy: "0.35em", class: kind }, shown, shown !== text && tip(text));
}

// Maps `values` with a margin onto `from`..`to`. What lies outside is held at the ends.
export function scale(values, from, to, margin = 0.05) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  const pad = high - low > 1e-12 * Math.abs(high) ? (high - low) * margin : Math.abs(high) / 10 || 1;
  [low, high] = [low - pad, high + pad];
  const place = (value) => from + (to - from) * Math.min(Math.max((value - low) / (high - low), 0), 1);
  place.holds = (value) => low <= value && value <= high;
  place.ticks = (spacing, least = 0) => {
    const rough = Math.max((high - low) / Math.max(Math.abs(to - from) / spacing, 2), least);
    const unit = 10 ** Math.floor(Math.log10(rough));
    const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough * 0.85);
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step + 0);
  };
  return place;
}

const tickText = (value) => figure(Number(value.toPrecision(13)), Math.abs(value) < 1e-4 || Math.abs(value) >= 1e12 ? 4 : 13);

export function xAxis(x, top, bottom, title, middle, least) {
  const widest = Math.max(0, ...x.ticks(80, least).map((value) => textWidth(tickText(value))));
  return [
    x.ticks(Math.max(80, 1.6 * widest), least).map((value) => [
      line(x(value), top, x(value), bottom, "grid"),
      label(tickText(value), x(value), bottom + 12, "middle", Infinity, "tick"),
    ]),
    label(title, middle, bottom + 32, "middle", 1.2 * middle, "tick"),
  ];
}

export const yMargin = (y, least) => 12 + Math.max(16, ...y.ticks(45, least).map((value) => textWidth(tickText(value))));

export const yAxis = (y, left, right, title, least) => [
  y.ticks(45, least).map((value) => [line(left, y(value), right, y(value), "grid"), label(tickText(value), left - 6, y(value), "end", Infinity, "tick")]),
  label(title, 0, 8, "start", right / 2, "tick"),
];
