// One maturity can be written in many ways: 5y, 5Y, 60M, or the date that they resolve to.

import { years } from "./fields.js";

/** What all spellings share: the date that the service resolved or, in a market without dates, the years. */
export const maturityKey = (text, dates) => dates?.maturity_date ?? years(text).toFixed(9);

/** A fit's rows by the key of their maturity. */
export const byMaturity = (rows) => Map.groupBy(rows, ({ quote, dates }) => maturityKey(quote.maturity, dates));
