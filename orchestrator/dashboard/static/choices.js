// What the reader has chosen. It lives in the address, so that a reload or a link keeps it.

const chosen = new URLSearchParams(location.hash.slice(1));
const listeners = [];

export const choice = (key) => chosen.get(key);
export const onChoice = (listener) => listeners.push(listener);

/** A chosen position among `count` things, or null if there is none that is valid. */
export function position(key, count) {
  const value = /^\d+$/.test(chosen.get(key)) ? Number(chosen.get(key)) : null;
  return value !== null && value < count ? value : null;
}

/** Make choices; an empty one returns to the default. Another campaign starts afresh. */
export function choose(changes) {
  if ("campaign" in changes) for (const key of [...chosen.keys()]) chosen.delete(key);
  for (const [key, value] of Object.entries(changes)) {
    if (value === "") chosen.delete(key);
    else chosen.set(key, value);
  }
  history.replaceState(null, "", `#${chosen}`);
  for (const listener of listeners) listener(changes);
}
