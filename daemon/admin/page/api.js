// The admin port's JSON API.

/**
 * @typedef {{local: number, sibling: number, parent: number, origin: number}} Served
 * @typedef {{urls: number, bytes: number, limit: number}} Tier
 * @typedef {{name: string, icp: string}} Member
 * @typedef {{step_s: number, requests: Served[]}} Scale
 *
 * @typedef {object} MeshStatus
 * @property {string} mode
 * @property {number} timeout_ms
 * @property {number} directory_right
 * @property {number} directory_wrong
 * @property {{pushed: number, lent: number, used: number}} [taken]
 *
 * @typedef {object} Status
 * @property {string} name
 * @property {string} version
 * @property {string} state
 * @property {number} uptime_s
 * @property {Served} requests
 * @property {{to_clients: number, saved: number}} bytes
 * @property {Tier} memory
 * @property {?Tier} disk
 * @property {{name: string, kind: string, requests: number, to_clients: number, saved: number}[]} registries
 * @property {{bytes: number, hosts: {host: string, bytes: number}[]}} tunnels
 * @property {?MeshStatus} mesh
 *
 * @typedef {Member & {state: string, location: ?string, rtt_ms: ?number, dropped: ?string}} Peer
 * @typedef {{peers: Peer[], unresolved: string[]}} Peers
 *
 * @typedef {object} Copy
 * @property {string} tier
 * @property {number} status
 * @property {?number} bytes
 * @property {boolean} fresh
 * @property {number} ttl_s
 * @property {?string} cache_control
 * @property {string[]} vary
 *
 * @typedef {object} Parts
 * @property {string} name
 * @property {number} length
 * @property {number} bytes
 * @property {{begin: number, end: number}[]} present
 * @property {{begin: number, end: number, sibling: ?string}[]} arriving
 *
 * @typedef {object} Explanation
 * @property {string} key
 * @property {?Member} owner
 * @property {?Member[]} listed
 * @property {?string[]} likely
 * @property {string[]} holders
 * @property {string[]} silent
 * @property {number} unasked
 * @property {Copy[]} copies
 * @property {Parts[]} parts
 * @property {?boolean} cacheable
 * @property {string} why
 * @property {?{status: number, age_s: number}} last_fetch
 */

export class NeedsToken extends Error {}

export const hasToken = () => sessionStorage.getItem("token") !== null;

/** @param {string} token */
export function keepToken(token) {
  // A header cannot carry everything that can be typed.
  sessionStorage.setItem("token", encodeURI(token.trim()));
}

/**
 * @param {string} route
 * @returns {Promise<any>}
 */
async function get(route) {
  const headers = new Headers();
  if (hasToken()) headers.set("Authorization", `Bearer ${sessionStorage.getItem("token")}`);
  const giveUp = new AbortController();
  setTimeout(() => giveUp.abort(), 10000);
  const response = await fetch(`api/${route}`, { headers, signal: giveUp.signal }).catch(() => {
    throw new Error("The node does not answer.");
  });
  const body = await response.json();
  if (response.ok) return body;
  throw response.status === 401 ? new NeedsToken(body.error) : new Error(body.error);
}

/** @returns {Promise<Status>} */
export const getStatus = () => get("status");

/** @returns {Promise<Peers>} */
export const getPeers = () => get("peers");

/** @returns {Promise<{scales: Scale[]}>} */
export const getHistory = () => get("history");

/**
 * @param {string} url
 * @returns {Promise<Explanation>}
 */
export const getExplanation = (url) => get(`explain?url=${encodeURIComponent(url)}`);
