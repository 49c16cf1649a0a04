// What each registry saves, and the hosts whose tunnels carry the most.
import { byId, element, percent, size } from "./format.js";

/**
 * @param {string} name
 * @param {string} detail
 * @param {string[]} figures
 */
function row(name, detail, figures) {
  const first = element("td", name);
  first.append(element("small", detail));
  const line = element("tr");
  line.append(first, ...figures.map((figure) => element("td", figure, "number")));
  return line;
}

/**
 * @param {string} id
 * @param {HTMLElement[]} rows
 * @param {string} note
 */
function showTable(id, rows, note) {
  byId(id).replaceChildren(...rows);
  byId(`${id}-table`).hidden = rows.length === 0;
  byId(`${id}-note`).textContent = note;
}

/** @param {import("./api.js").Status} status */
export function showTraffic({ registries, tunnels }) {
  const used = registries.filter((each) => each.requests > 0).sort((a, b) => b.saved - a.saved);
  const unused = registries.filter((each) => each.requests === 0).map((each) => each.name);
  const waiting = unused.length > 0 ? `No requests yet for ${unused.join(", ")}.` : "";
  showTable("registries",
    used.map(({ name, kind, saved, to_clients: sent }) =>
      row(name, kind, [size(sent), size(saved), percent(saved, sent)])),
    registries.length > 0 ? waiting : "There is no [[registry]]. icpctl init writes the usual ones.");
  showTable("tunnels",
    tunnels.hosts.map(({ host, bytes }) => row(host, "", [size(bytes), percent(bytes, tunnels.bytes)])),
    tunnels.hosts.length > 0
      ? "Nothing in a tunnel is cached. Give such a host a [[registry]], or list it in intercept.hosts."
      : "No tunnel has ended yet.");
}
