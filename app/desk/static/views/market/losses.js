import { chart, series } from "../../chart.js";
import { folded, sideBySide } from "../../dom.js";
import { fixed, inPercent } from "../../format.js";
import { table } from "../../table.js";
import { drawIntensities } from "./intensities.js";

const SMALLEST_PLOTTED = 1e-9;
const BY_LOSS = [["Horizon", "horizon"], inPercent("Pool loss %", "loss", 3), ["Probability", "probability"]];
const years = (horizon) => `${Number(horizon.time_years.toFixed(3))}Y`;

async function distribution(part, { times_years, logarithmic }) {
  const { results, paths } = await part.ask("/loss/distribution", { times_years });
  const plotted = (probability) => (logarithmic && probability < SMALLEST_PLOTTED ? null : probability);
  const [count, steps] = [(_, defaults) => defaults, { mode: "lines", line: { shape: "hvh" } }];
  const traces = results.map((own) => series(own.probabilities, count, plotted, { name: years(own), ...steps }));
  const summary = [
    ["Horizon", years],
    ["Expected defaults", "expected_defaults", fixed(2)],
    inPercent("Expected loss %", "expected_loss", 3),
    inPercent("Default correlation %", "default_correlation", 2),
  ];
  const counts = Array.from({ length: Math.max(...results.map((own) => own.probabilities.length)) }, count);
  const byCount = [
    ["Defaults", (k) => k, fixed(0)],
    ...results.map((own) => [`Probability, ${years(own)}`, (k) => own.probabilities[k] ?? 0]),
  ];
  const losses = results.flatMap((own) =>
    own.losses.map((loss, i) => ({ horizon: years(own), loss, probability: own.loss_probabilities[i] })),
  );
  const past = part.current.model.seasoning ? "Defaults count from today, and losses include the past ones. " : "";
  part.add(
    chart(traces, { x: "Defaults from today", y: "Probability", yaxis: { type: logarithmic ? "log" : "linear" } }),
    table("expected-losses", summary, results, past + (paths ? `Simulated on ${paths} paths.` : "")),
    folded("The probabilities", sideBySide(table("defaults", byCount, counts), table("losses", BY_LOSS, losses))),
  );
}

export default {
  title: "Losses",
  fields: {
    times_years: { label: "Horizons", kind: "times", value: "1Y 3Y 5Y", wide: true },
    logarithmic: { label: "Log scale", kind: "check", value: true },
  },
  draw({ part, current, values }) {
    part("Loss distribution", (section) => distribution(section, values()));
    drawIntensities(part, current.model);
  },
};
