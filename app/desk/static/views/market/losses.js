import { chart, series } from "../../chart.js";
import { folded, sideBySide } from "../../dom.js";
import { fixed, inPercent } from "../../format.js";
import { table } from "../../table.js";

const SMALLEST_PLOTTED = 1e-9;
const MOST_ROWS_PLOTTED = 6;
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

async function today(part) {
  const { names, pool_intensity } = await part.ask("/loss/intensities", {});
  const columns = [
    ["Name", "name"],
    ["Survivors", "survivors", fixed(0)],
    ["One name's intensity, a year", "intensity"],
    inPercent("Share of the pool's %", "share", 2),
  ];
  part.add(table("intensities-today", columns, names, `The pool expects ${fixed(3)(pool_intensity)} defaults a year.`));
}

function byDefaults(part) {
  const { times_years: times, intensities } = part.current.model;
  const x = [...intensities[0].keys()];
  const rows = intensities.map((y, j) => ({ name: `To ${fixed(2)(times[j])} years`, mode: "lines", x, y }));
  const stride = Math.ceil(rows.length / MOST_ROWS_PLOTTED);
  const plotted = rows.filter((_, j) => (rows.length - 1 - j) % stride === 0);
  part.add(
    chart(plotted, { x: "Defaults so far", y: "Pool's intensity, a year", yaxis: { type: "log", dtick: 1 } }),
    table("intensities", [["Defaults", (k) => k, fixed(0)], ...rows.map(({ name, y }) => [name, (k) => y[k]])], x),
  );
}

function byRegime(part) {
  const { intensities, initial_distribution: chances } = part.current.model;
  const regimes = [...intensities.keys()];
  const columns = [
    ["Regime", (i) => i, fixed(0)],
    ["One name's intensity, a year", (i) => intensities[i]],
    inPercent("Probability today %", (i) => chances[i], 2),
  ];
  part.add(
    chart([{ type: "bar", x: regimes, y: intensities }], { x: "Regime", y: "One name's intensity, a year" }),
    table("regimes", columns, regimes),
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
    const { model } = current;
    if (model.kind !== "gaussian_copula") part("Intensities today", today);
    if (model.kind === "local_intensity") part("The rate of the next default", byDefaults);
    if (model.kind === "markov_modulated" && model.intensities) part("Intensities by regime", byRegime);
  },
};
