// fetch.js URL TRUST PROXY prints the body of a URL. PROXY may be empty.
const fs = require("fs");
const http = require("http");
const https = require("https");

const [url, trust, proxy] = process.argv.slice(2);

function fetchOver(socket) {
  https.get(url, { ca: fs.readFileSync(trust), socket }, (body) => body.pipe(process.stdout));
}

if (proxy) {
  http
    .request(`http://${proxy}`, { method: "CONNECT", path: new URL(url).host })
    .on("connect", (_, socket) => fetchOver(socket))
    .end();
} else {
  fetchOver(undefined);
}
