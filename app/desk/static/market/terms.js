// The market's fields, and those of the calibration's choices.

import { example } from "../example.js";
import { asChoices, fieldsOf } from "../fields.js";
import { CALIBRATIONS } from "./calibrations.js";

const optional = true;
const aNumber = { optional, kind: "number" };
const aCount = { optional, kind: "count" };
const aPercent = { optional, kind: "percent" };
const aRecovery = { ...aPercent, range: [0, 99.9] };
const listOf = (record, text) => Object.fromEntries(Object.entries(record).map(([key, entry]) => [key, entry[text]]));
const currencies = asChoices(["USD", "EUR", "GBP", "JPY", "CHF"]);

// A list's empty choice is the service's default, and is not sent.
const TERMS = {
  convention: { label: "Index", optional, choices: { "": "Another", ...listOf(example.conventions, "label") } },
  currency: { label: "Currency", choices: currencies },
  "pool.names": { label: "Names", ...aCount },
  "pool.recovery": { label: "Recovery %", ...aRecovery },
  "pool.final_recovery": { label: "Final recovery %", ...aRecovery, placeholder: "as needed" },
  "discount.rate": { label: "Rate %", ...aPercent, range: [-20, 99.9] },
  "discount.day_count": { label: "Day count", optional, choices: { "": "ACT/360", act_365f: "ACT/365F" } },
  valuation_date: { label: "Valuation date", optional, kind: "date", placeholder: "yyyy-mm-dd" },
  series_start_date: { label: "Series start", optional, kind: "date", placeholder: "on the run" },
  roll: { label: "Tenors roll", optional, choices: { "": "Half-yearly", quarterly: "Quarterly" } },
  "seasoning.defaulted_names": { label: "Past defaults", ...aCount },
  "seasoning.realized_loss": { label: "Past loss %", ...aRecovery },
};
const INTERPOLATIONS = { arbitrage_free: "Arbitrage-free", linear: "Linear", monotone_cubic: "Monotone cubic" };
const CHOICES = {
  method: { label: "Model", choices: listOf(CALIBRATIONS, "title") },
  volatility: { label: "Option volatility %", ...aPercent, range: [0.01, 500], placeholder: "45" },
  mean_reversion: { label: "Mean reversion", ...aNumber, placeholder: "as fitted" },
  shock_exponent: { label: "Shock exponent", ...aNumber, placeholder: "as fitted" },
  interpolation: { label: "Interpolation", optional, choices: { "": "Default", ...INTERPOLATIONS } },
  match: { label: "Match to", optional, choices: { "": "Default", tranches: "The tranches", index: "The index" } },
  stochastic_recovery: { label: "Stochastic recovery", kind: "check" },
  lowest_recovery: { label: "Lowest recovery %", ...aRecovery, placeholder: "10" },
};

export const [terms, choices] = [fieldsOf(TERMS), fieldsOf(CHOICES)];

/** Overnight swaps count days by their currency. */
export const dayCountOf = (currency) => (["GBP", "JPY"].includes(currency) ? "act_365f" : undefined);
