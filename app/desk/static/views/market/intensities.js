import { chart } from "../../chart.js";
import { fixed, inPercent } from "../../format.js";
import { table } from "../../table.js";

const MOST_ROWS_PLOTTED = 6;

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

/** The sections on the rates of default. A copula has none. */
export function drawIntensities(part, model) {
  if (model.kind !== "gaussian_copula") part("Intensities today", today);
  if (model.kind === "local_intensity") part("The rate of the next default", byDefaults);
  if (model.kind === "markov_modulated" && model.intensities) part("Intensities by regime", byRegime);
}
