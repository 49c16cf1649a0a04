// Keeps the page up to date while it is in view.
import { NeedsToken, getHistory, getPeers, getStatus, hasToken, keepToken } from "./api.js";
import { showChart, total } from "./chart.js";
import { explain } from "./explain.js";
import { byId, count, percent, size, span } from "./format.js";
import { showMesh } from "./mesh.js";
import { showTraffic } from "./traffic.js";

/** @typedef {import("./api.js").Status} Status */

const refreshMs = 2000;
/** @type {Record<string, string>} */
const listingsIn = { dbdcm: "listings", hints: "hints", digest: "digest matches" };
const scaleButtons = [...byId("scales").children];
/** @type {import("./api.js").Scale[]} */
let scales = [];
let chosenScale = -1;
let timer = 0;

/**
 * @param {string} id
 * @param {string} figure
 * @param {number} share
 * @param {string} note
 */
function showTile(id, figure, share, note) {
  const [, big, meter, small] = byId(id).children;
  big.textContent = figure;
  meter.setAttribute("value", String(share || 0));
  small.textContent = note;
}

/** @param {Status} status */
function showTiles({ requests, bytes, mesh, memory, disk }) {
  const all = total(requests);
  const hits = requests.local + requests.sibling;
  showTile("hits", percent(hits, all), hits / all, `${count(hits)} of ${count(all)} requests`);
  showTile("saved", size(bytes.saved), bytes.saved / bytes.to_clients,
    `of ${size(bytes.to_clients)} sent to clients`);
  const right = mesh ? mesh.directory_right : 0;
  const listings = mesh ? right + mesh.directory_wrong : 0;
  const listing = mesh && listingsIn[mesh.mode];
  showTile("accuracy", percent(right, listings), right / listings,
    listing
      ? `${count(right)} of ${count(listings)} ${listing} led to a copy`
      : "this node keeps no directory");
  const tier = disk || memory;
  showTile("store", size(tier.bytes), tier.bytes / tier.limit,
    `of ${size(tier.limit)} ${disk ? "on disk" : "in memory"}, ${count(tier.urls)} URLs`);
}

/** @param {Status} status */
function showHeader({ name, state, version, mesh, uptime_s: uptime }) {
  document.title = `${name} · dbdcm`;
  byId("name").textContent = name;
  const className = `pill ${state === "ready" ? "good" : "doubt"}`;
  Object.assign(byId("state"), { textContent: state, className });
  byId("about").textContent =
    `dbdcm ${version} · ${mesh ? `${mesh.mode} mode` : "lone cache"} · up ${span(uptime)}`;
}

function showScale() {
  // Until one is chosen: the finest that shows most of the node's life, and at most an hour.
  const fitting = scales.findIndex((_, i) => i === 2 || scales[i + 1].requests.length <= 12);
  const shown = chosenScale < 0 ? fitting : chosenScale;
  scaleButtons.forEach((button, i) => button.setAttribute("aria-pressed", String(i === shown)));
  showChart(scales[shown]);
}

/** @param {?Error} error */
function showTrouble(error) {
  const locked = error instanceof NeedsToken;
  byId("login").hidden = !locked;
  byId("state").hidden = error !== null;
  byId("main").hidden = locked || scales.length === 0;
  byId("main").classList.toggle("stale", error !== null);
  byId("trouble").hidden = !error || (locked && !hasToken());
  byId("trouble").textContent = error && error.message;
}

/** @param {[Status, import("./api.js").Peers, {scales: typeof scales}]} answers */
function show([status, peers, history]) {
  scales = history.scales;
  showHeader(status);
  showTiles(status);
  showScale();
  showTraffic(status);
  showMesh(status.mesh, peers);
  return null;
}

/** @param {?Error} error */
function conclude(error) {
  showTrouble(error);
  clearTimeout(timer);
  if (!(error instanceof NeedsToken)) timer = window.setTimeout(refresh, refreshMs);
}

function refresh() {
  if (document.hidden && scales.length > 0) return;
  Promise.all([getStatus(), getPeers(), getHistory()]).then(show).then(conclude, conclude);
}

/**
 * @param {string} form
 * @param {string} input
 * @param {(value: string) => unknown} action
 */
function onSubmit(form, input, action) {
  byId(form).addEventListener("submit", (event) => {
    event.preventDefault();
    action(/** @type {HTMLInputElement} */ (byId(input)).value);
  });
}

onSubmit("explain", "url", explain);
onSubmit("login", "token", (token) => {
  keepToken(token);
  refresh();
});
scaleButtons.forEach((button, i) => {
  button.addEventListener("click", () => {
    chosenScale = i;
    showScale();
  });
});
document.addEventListener("visibilitychange", refresh);
refresh();
