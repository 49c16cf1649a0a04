// The box that explains a URL.
import { getExplanation } from "./api.js";
import { byId, element, size, span } from "./format.js";
import { showParts } from "./parts.js";

/** @typedef {import("./api.js").Explanation} Explanation */

/** @param {Explanation} found */
function verdict({ cacheable, why, last_fetch: last, copies }) {
  const known = cacheable ? ["yes", "good"] : ["no", "bad"];
  const [word, mood] = cacheable === null ? ["not known", "doubt"] : known;
  const line = element("dd");
  line.append(element("span", word, `pill ${mood}`), element("span", why));
  if (last && copies.length === 0) {
    line.append(element("small", `Last fetched ${span(last.age_s)} ago, with status ${last.status}.`));
  }
  return line;
}

/** @param {Explanation} found */
function owner(found) {
  if (found.likely) return `Nobody. This node would try ${found.likely.join(", then ") || "the origin"}.`;
  if (!found.owner) return "Nobody: this node keeps no directory.";
  const name = `${found.owner.name} (${found.owner.icp})`;
  if (!found.listed) return name;
  return `${name}, which lists ${found.listed.map((node) => node.name).join(", ") || "nobody"}`;
}

/** @param {Explanation} found */
function holders(found) {
  const parts = [found.holders.join(", ") || "No node has a fresh copy"];
  if (found.silent.length > 0) parts.push(`no answer from ${found.silent.join(", ")}`);
  if (found.unasked > 0) parts.push(`${found.unasked} more peers were not asked`);
  return parts.join("; ");
}

/** @param {import("./api.js").Copy} copy */
function describe(copy) {
  const place = copy.tier === "disk" ? "on disk" : "in memory";
  const parts = [
    `status ${copy.status}`,
    `${copy.bytes === null ? "arriving" : size(copy.bytes)} ${place}`,
    copy.fresh ? `fresh for ${span(copy.ttl_s)}` : "stale",
  ];
  if (copy.cache_control) parts.push(`Cache-Control: ${copy.cache_control}`);
  if (copy.vary.length > 0) parts.push(`varies by ${copy.vary.join(", ")}`);
  return parts.join(" · ");
}

/** @param {Explanation} found */
function rows(found) {
  return [
    [element("dt", "Key"), element("dd", found.key)],
    [element("dt", "Cacheable"), verdict(found)],
    [element("dt", "Owner"), element("dd", owner(found))],
    [element("dt", "Held by"), element("dd", holders(found))],
    ...found.copies.map((copy) => [element("dt", "Copy here"), element("dd", describe(copy))]),
    ...found.parts.map((parts) => [element("dt", `Parts on ${parts.name}`), showParts(parts)]),
  ].flat();
}

let questions = 0;

/** @param {string} url */
export async function explain(url) {
  const question = ++questions;
  const answer = await getExplanation(url).then(rows, (error) => [
    element("dt", "Error"),
    element("dd", error.message, "bad"),
  ]);
  if (question === questions) byId("explanation").replaceChildren(...answer);
}
