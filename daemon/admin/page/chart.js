// Stacked bars of where requests were served from.
import { byId, count, element, shape, span } from "./format.js";

/** @typedef {import("./api.js").Served} Served */

/** @type {[keyof Served, string][]} */
const sources = [
  ["local", "this node"],
  ["sibling", "a sibling"],
  ["parent", "a parent"],
  ["origin", "the origin"],
];
const bars = 60;
const plot = { left: 46, right: 560, top: 8, bottom: 222 };
const barWidth = (plot.right - plot.left) / bars;

/** @param {Served} served */
export const total = (served) => sources.reduce((sum, [source]) => sum + served[source], 0);

/**
 * The top of the axis: a round number with a whole half.
 * @param {number} highest
 */
function ceiling(highest) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(highest, 1)));
  return unit * ([2, 3, 4, 6, 8].find((n) => n * unit >= highest && (n * unit) % 2 === 0) || 10);
}

/**
 * @param {number} top
 * @param {number} step
 */
function axes(top, step) {
  const compact = new Intl.NumberFormat("en", { notation: "compact" });
  const parts = [0, 0.5, 1].flatMap((share) => {
    const y = plot.bottom - share * (plot.bottom - plot.top);
    return [
      shape("line", { x1: plot.left, x2: plot.right, y1: y, y2: y }),
      shape("text", { x: plot.left - 8, y: y + 4, "text-anchor": "end" }, compact.format(share * top)),
    ];
  });
  const y = plot.bottom + 16;
  const middle = (plot.left + plot.right) / 2;
  return [
    ...parts,
    shape("text", { x: plot.left, y }, `${span(bars * step)} ago`),
    shape("text", { x: middle, y, "text-anchor": "middle" }, `a bar is ${span(step)}`),
    shape("text", { x: plot.right, y, "text-anchor": "end" }, "now"),
  ];
}

/**
 * @param {Served} served
 * @param {number} place
 * @param {number} top
 */
function bar(served, place, top) {
  const stack = shape("g");
  const x = plot.left + place * barWidth + 1;
  let y = plot.bottom;
  for (const [source, label] of sources.filter(([name]) => served[name] > 0)) {
    const height = (served[source] / top) * (plot.bottom - plot.top);
    y -= height;
    const part = shape("rect", { class: source, x, y, width: barWidth - 1.5, height });
    part.append(shape("title", {}, `${count(served[source])} from ${label}`));
    stack.append(part);
  }
  return stack;
}

/** @param {import("./api.js").Scale} scale */
export function showChart({ step_s: step, requests }) {
  const top = ceiling(Math.max(...requests.map(total)));
  const stacks = requests.map((served, i) => bar(served, bars - requests.length + i, top));
  byId("chart").replaceChildren(...axes(top, step), ...stacks);
  const entries = sources.flatMap(([source, label]) => {
    const sum = requests.reduce((before, served) => before + served[source], 0);
    return source === "parent" && sum === 0 ? [] : [element("li", `${label} ${count(sum)}`, source)];
  });
  byId("legend").replaceChildren(...entries);
}
