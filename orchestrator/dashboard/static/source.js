// Where documents come from: the page itself in a report, and the server otherwise.

const embedded = (name) => document.getElementById(`document:${name}`);

export const live = !embedded("overview");

const LEFT_OUT = "Left out of this report to keep it small. The live dashboard shows it.";
const kept = new Map(); // the last document of each kind, with its address

/** A document, or { unavailable: why }. One asked for again at the same `version` is not fetched. */
export async function load(name, { campaign, version, signal } = {}) {
  const kind = name.split("/")[0];
  const address = JSON.stringify([campaign, name, version]);
  if (version && kept.get(kind)?.address === address) return kept.get(kind).content;
  const content = live ? await request(name, campaign, signal) : unpack(name);
  signal?.throwIfAborted();
  kept.set(kind, { address, content });
  return content;
}

function unpack(name) {
  return embedded(name) ? JSON.parse(embedded(name).textContent) : { unavailable: LEFT_OUT };
}

async function request(name, campaign, signal) {
  const query = campaign ? `?${new URLSearchParams({ campaign })}` : "";
  const response = await fetch(`api/${name}${query}`, { signal }).catch((error) => {
    if (signal?.aborted) throw error;
    throw new Error("The dashboard's server does not answer.");
  });
  if (response.ok) return response.json();
  if (response.status === 500) return { unavailable: "This could not be computed. The dashboard's terminal says why." };
  throw new Error(await response.text());
}
