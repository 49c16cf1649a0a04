// The peers, as a table and as a ring around this node.
import { byId, element, shape, size } from "./format.js";

/** @typedef {import("./api.js").Peer} Peer */

/** @type {Record<string, [string, string]>} */
const states = {
  self: ["this node", "quiet"],
  dbdcm: ["up", "good"],
  plain: ["up, plain ICP", "good"],
  unheard: ["not heard yet", "doubt"],
  down: ["down", "bad"],
  wrong_key: ["wrong key", "bad"],
  unsealed: ["has no key", "bad"],
  no_key_here: ["wants a key", "bad"],
  clock_skew: ["clock differs", "bad"],
};

/** @param {Peer} peer */
const stateOf = (peer) => states[peer.dropped || peer.state];

/**
 * @param {Peer} peer
 * @param {number} timeout
 */
function row(peer, timeout) {
  const name = element("td", peer.name);
  name.append(element("small", peer.location ? `${peer.icp} · ${peer.location}` : peer.icp));
  const [words, mood] = stateOf(peer);
  const state = element("td");
  state.append(element("span", words, `pill ${mood}`));
  const trip = element("td", peer.rtt_ms === null ? "–" : `${peer.rtt_ms.toFixed(2)} ms`, "number");
  if (3 * Number(peer.rtt_ms) > timeout) {
    trip.classList.add("doubt");
    trip.title = `mesh.timeout is ${timeout} ms, and should be above three round trips`;
  }
  const line = element("tr");
  line.append(name, state, trip);
  return line;
}

/** @param {Peer[]} others */
function ring(others) {
  const radius = Math.max(1.5, Math.min(8, 150 / others.length));
  const spokes = others.map((peer, i) => {
    const angle = (2 * Math.PI * i) / others.length;
    const [x, y] = [66 * Math.sin(angle), -66 * Math.cos(angle)];
    const [words, mood] = stateOf(peer);
    const spoke = shape("g", { class: mood });
    spoke.append(
      shape("title", {}, `${peer.name}: ${words}`),
      shape("line", { x2: x, y2: y }),
      shape("circle", { cx: x, cy: y, r: radius }),
    );
    return spoke;
  });
  return [...spokes, shape("circle", { class: "self", r: 12 })];
}

/**
 * @param {?import("./api.js").MeshStatus} mesh
 * @param {import("./api.js").Peers} list
 */
export function showMesh(mesh, { peers, unresolved }) {
  byId("mesh").hidden = !mesh;
  if (!mesh) {
    byId("mesh-note").textContent = "This is a lone cache. Add [[peer]] entries to form a mesh.";
    return;
  }
  const others = peers.filter((peer) => peer.state !== "self");
  const up = others.filter((peer) => stateOf(peer)[1] === "good").length;
  byId("mesh-summary").textContent = `${up} of ${others.length} peers up`;
  byId("peers").replaceChildren(...peers.map((peer) => row(peer, mesh.timeout_ms)));
  byId("ring").replaceChildren(...ring(others));
  const notes = unresolved.length > 0 ? [`DNS gives no address for ${unresolved.join(", ")}.`] : [];
  if (mesh.taken) {
    const { pushed, lent, used } = mesh.taken;
    const taken = `${size(pushed)} pushed and ${size(lent)} on loan`;
    notes.push(`Taken from peers: ${taken}, of which ${size(used)} was used.`);
  }
  byId("mesh-note").textContent = notes.join(" ");
}
