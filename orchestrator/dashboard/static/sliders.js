// A slider for each input, and the outputs predicted where they stand.

import { axesOf, line, readings } from "./along.js";
import { byId, caption, el, fill, table } from "./dom.js";
import { label, precise, shorten, withUnit } from "./format.js";
import { drawMultiples } from "./plot.js";
import { band } from "./sections.js";
import { load, loadPosterior, posterior } from "./source.js";

const STEPS = 1000;
const MOST_OUTPUTS = 8;

let standing = { of: null, at: [] }; // kept while levels come and go

export async function showSliders(view) {
  const { inputs, id } = view.overview;
  const of = JSON.stringify([id, inputs]);
  if (standing.of !== of) {
    standing = { of, at: inputs.map(() => STEPS / 2) };
    byId("sliders").replaceChildren(...inputs.map(slider));
  }
  // One request at a time, so that a drag skips the sites that it has passed.
  let [busy, moved] = [false, false];
  const follow = async () => {
    moved = true;
    if (busy) return;
    busy = true;
    try {
      while (moved) {
        moved = false;
        await predict(view);
      }
    } finally {
      busy = false;
    }
  };
  byId("sliders").oninput = () =>
    follow().catch((error) => view.signal.aborted || caption("predicted", error.message));
  await follow();
  const best = (await loadPosterior(view))?.best_places;
  view.signal.throwIfAborted();
  if (!best) return;
  if (!standing.isMoved) {
    standing.at = best.map((place) => Math.round(STEPS * place));
    byId("sliders").replaceChildren(...inputs.map(slider));
  }
  await follow();
}

function slider(input, j) {
  const oninput = ({ target }) => {
    standing.at[j] = target.valueAsNumber;
    standing.isMoved = true;
  };
  const range = el("input", { type: "range", min: 0, max: STEPS, value: standing.at[j], oninput });
  range.ariaLabel = input.name;
  return el("label", el("span", shorten(input.name, 40)), el("output"), range);
}

async function predict(view) {
  const { campaign, overview, output, level, subject, signal } = view;
  const fitted = overview.outputs.map((each, index) => ({ ...each, index })).filter((o) => o.level);
  const others = fitted.filter(({ index }) => index !== output.index);
  others.sort((a, b) => (b.family === output.family) - (a.family === output.family));
  const shown = [output, ...others.slice(0, MOST_OUTPUTS - 1)].sort((a, b) => a.index - b.index);
  const site = standing.at.join("/");
  const answers = await Promise.all(
    shown.map(async (each) => {
      const name = `prediction/${Math.min(level, each.level)}/${each.index}/${site}`;
      return { output: each, ...(await load(name, { campaign, signal })) };
    }),
  );
  const known = answers.filter(({ unavailable }) => !unavailable);
  const best = posterior(view)?.best_run;
  if (known.length) showSite(overview.inputs, known[0].site);
  caption(
    "predicted",
    known.length ? "Predictions with their 95% bands." : answers[0].unavailable,
    best && ` Dotted: run ${best}, the best${standing.isMoved ? "" : ", at which the sliders stand"}.`,
    known.some(({ allowed }) => !allowed) && el("strong", " The constraints rule this site out."),
    known.some(({ fails }) => fails) && el("strong", " A run here is likely to fail, or to lack an output."),
    shown.length < fitted.length && " Choose another output at the top to see it here.",
  );
  const rows = known
    .filter(({ x }) => !x)
    .map(({ output, mean, low, high }) => {
      const [value, from, to] = [mean, low, high].map((each) => precise(each, high - low));
      return [el("td.text", shorten(label(output), 40)), el("strong", value), `${from} to ${to}`];
    });
  const headings = [[el("th.text", "Output"), "Prediction", "95% band"]];
  fill(byId("scalars"), rows.length > 0 && table(headings, rows));
  const plots = known
    .filter(({ x }) => x)
    .map(({ output, x, mean, low, high }) => ({
      subject: `${subject}/${output.index}`,
      traces: [band(x, low, high), line(x, mean, "blue"), ...seenOf(posterior(view), output.index)],
      layout: axesOf(output),
    }));
  await drawMultiples(byId("predicted"), plots, signal);
}

/** The readings, with the best run's own steps, which pass where the grid has no point. */
function seenOf(found, index) {
  const best = found?.best_curves?.[index];
  return best ? [line(best.x, best.y, "orange", { width: 1, dash: "dot" }), readings(found, index)] : [];
}

function showSite(inputs, site) {
  for (const [j, node] of byId("sliders").querySelectorAll("output").entries()) {
    const { choices, integer, log, low, high } = inputs[j];
    const value = integer ? (choices[site[j]] ?? site[j]) : precise(site[j], log ? 0 : high - low);
    fill(node, withUnit(String(value), inputs[j]));
  }
}
