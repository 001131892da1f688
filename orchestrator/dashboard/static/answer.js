// What a calibration comes to, at the very top: is it matched, how well, and what is forecast?

import { openRun } from "./detail.js";
import { byId, el, fill } from "./dom.js";
import { count, date, number, precise, shorten, withUnit } from "./format.js";
import { posterior } from "./source.js";

const MOST_FORECASTS = 4;

/** By the posterior's own document once that has come, and until then by the last level. */
export function showAnswer(view) {
  const found = posterior(view);
  const answer = found?.observations ? withEnds(view.overview, found) : view.overview.calibration;
  byId("answer").hidden = !answer;
  if (!answer) return;
  const { matched, best_run, best_misfit, ends, notes = [], conflicts = [] } = answer;
  const isObserved = (index) => Boolean(found?.observations?.some((each) => each.output === index));
  const known = view.overview.outputs.map((output, index) => [output, index]).filter(([, index]) => ends[index]);
  const single = known.filter(([output]) => !output.family);
  const forecasts = (single.length ? single : known).sort(([, a], [, b]) => isObserved(a) - isObserved(b));
  const toNotes = { onclick: () => byId("calibration").scrollIntoView({ behavior: "smooth" }) };
  fill(
    byId("answer"),
    el(
      "div",
      el("h2", "Calibration"),
      el(`p.headline.state.${matched ? "good" : "bad"}`, matched ? "Matched" : "No match"),
      el(
        "p",
        el("button.link", { onclick: () => openRun(view, best_run) }, `Run ${best_run}`),
        " misses by ",
        el("strong", `${number(best_misfit)} sd`),
        ". ",
        notes.length > 0 && el("button.link", toNotes, count(notes.length, "note")),
      ),
    ),
    conflicts.length > 0 && el("p.reason", conflicts[0]),
    forecasts.slice(0, MOST_FORECASTS).map(([output, index]) => forecast(output, ends[index])),
  );
}

/** With each forecast at its last point, unless that was itself observed. */
function withEnds({ outputs }, found) {
  const ends = found.forecasts.map((each, index) => {
    const isRead = ({ output, at }) => output === index && at === lastOf(outputs[index]);
    if (!each || each.missing > 0.5 || found.observations.some(isRead)) return null;
    return each.grid ? { p05: each.p05.at(-1), p50: each.p50.at(-1), p95: each.p95.at(-1) } : each;
  });
  return { ...found, ends };
}

const lastOf = ({ grid }) => (grid ? (grid.to ?? grid.at(-1)) : null);

function forecast(output, { p05, p50, p95 }) {
  const [low, middle, high] = [p05, p50, p95].map((value) => precise(value, 10 * (p95 - p05)));
  const at = output.grid && ` at ${output.dated ? date(lastOf(output)) : number(lastOf(output), 6)}`;
  return el(
    "div",
    el("h2", shorten(output.name, 28), at),
    el("p.headline", middle, " ", el("small", output.unit)),
    el("p", withUnit(`90%: ${low} to ${high}`, output)),
  );
}
