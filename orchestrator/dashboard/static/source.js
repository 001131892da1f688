// Where documents come from: the page itself in a report, and the server otherwise.

const embedded = (name) => document.getElementById(`document:${name}`);

export const live = !embedded("overview");

export function plotlyAddress() {
  if (live) return "plotly.min.js";
  const bundle = document.getElementById("plotly").textContent;
  return URL.createObjectURL(new Blob([bundle], { type: "text/javascript;charset=utf-8" }));
}

const LEFT_OUT = "Left out of this report to keep it small. The live dashboard shows it.";
const COSTLY = ["surface", "slices", "analysis", "leftout"]; // each has one reader, who may call it off
const kept = new Map(); // the last request of each kind, which several views may share

/** A document, or { unavailable: why }. One asked for again at the same `version` is not fetched. */
export async function load(name, { campaign, version, signal } = {}) {
  const kind = name.split("/")[0];
  const address = JSON.stringify([campaign, name, version]);
  const costly = COSTLY.includes(kind);
  if (!version || costly || kept.get(kind)?.address !== address) {
    const answer = live ? request(name, campaign, costly ? signal : null) : unpack(name);
    kept.set(kind, { address, answer });
    answer.catch(() => kept.delete(kind));
  }
  const content = await kept.get(kind).answer;
  signal?.throwIfAborted();
  return content;
}

let latest = null; // the last document of a calibration that has come, and what it is of

/** The calibration's document, which many views share. It may take a while. */
export async function loadPosterior({ campaign, overview: { id, levels, observations } }) {
  if (!observations || !levels) return null;
  const of = JSON.stringify([campaign, id, levels, observations]);
  const found = await load("calibration", { campaign, version: of });
  latest = { of, found };
  return found;
}

/** The same, if it has already come. */
export function posterior({ campaign, overview: { id, levels, observations } }) {
  return latest?.of === JSON.stringify([campaign, id, levels, observations]) ? latest.found : null;
}

async function unpack(name) {
  return embedded(name) ? JSON.parse(embedded(name).textContent) : { unavailable: LEFT_OUT };
}

async function request(name, campaign, signal) {
  const query = campaign ? `?${new URLSearchParams({ campaign })}` : "";
  const response = await fetch(`api/${name}${query}`, { signal }).catch((error) => {
    if (signal?.aborted) throw error;
    throw new Error("The dashboard's server does not answer.");
  });
  if (response.ok) return response.json();
  throw new Error(
    response.status === 500 ? "The server failed. Its terminal says why." : await response.text(),
  );
}
