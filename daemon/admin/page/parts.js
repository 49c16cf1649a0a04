// What one node has of a large object, as a bar and a sentence.
import { element, size } from "./format.js";

/**
 * @param {{begin: number, end: number}} range
 * @param {number} length
 * @param {string} className
 */
function stretch({ begin, end }, length, className) {
  const box = element("span", "", className);
  box.style.left = `${(100 * begin) / length}%`;
  box.style.width = `${(100 * (end - begin)) / length}%`;
  return box;
}

/** @param {import("./api.js").Parts} parts */
export function showParts({ length, bytes, present, arriving }) {
  const bar = element("div", "", "parts");
  bar.append(
    ...present.map((range) => stretch(range, length, "here")),
    ...arriving.map((run) => stretch(run, length, run.sibling === null ? "from-origin" : "from-sibling")),
  );
  const sources = [...new Set(arriving.map((run) => run.sibling ?? "the origin"))];
  const amount = bytes === length ? `all ${size(length)}` : `${size(bytes)} of ${size(length)}`;
  const sentence = sources.length > 0 ? `${amount}, receiving from ${sources.join(", ")}` : amount;
  const line = element("dd");
  line.append(bar, element("small", sentence));
  return line;
}
